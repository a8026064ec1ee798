/*
 * Between a stub, which links libc alone, and the adapters that it loads. After an upgrade a
 * running program's stub loads the new adapter, so any change here needs a new ADAPTER_SYMBOL,
 * beside the old ones.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>

#define EXPORTED __attribute__((visibility("default")))
#define ADAPTER_SYMBOL "pinstore_adapter_3"

/* While one of these exists, the machine's guard takes in those programs too. */
#define WITH_JAVA_FILE "/etc/pinstore-guard/with-java"
#define WITH_FIREFOX_FILE "/etc/pinstore-guard/with-firefox"
/* Under `pinstore run --with java`, it is "java". */
#define WITH_VARIABLE "PINSTORE_WITH"

enum audience {
    /* Stderr if that is safe, and else syslog. */
    AUDIENCE_USER,
    /* Syslog if it can be reached, and else stderr if that is safe. */
    AUDIENCE_SYSLOG,
};

/* The other end of a socket. A zeroed one is unknown. */
struct remote {
    /* AF_UNSPEC if the address is unknown. */
    int family;
    unsigned char address[16];
    /* Or 0. */
    int port;
    /* The name that the program resolved to get the address, or NULL. It lasts. */
    const char *name;
};

/* How a guard got into the process, and so which pins it obeys. */
struct route {
    /* Under `pinstore run`: the store, and "" for no partition or app. NULL for the machine's. */
    const char *socket, *partition, *app;
    void (*say)(enum audience audience, const char *text);
    /*
     * Or NULL. Finds the server that was sent a ClientHello with this random, or else the one that
     * is about to be sent one on `fd`, which may be -1.
     */
    void (*remote_find)(int fd, const unsigned char random[32], struct remote *remote);
};

struct adapter {
    /* Adds a route's pins to those that it enforces. The route must last. */
    bool (*join)(const struct route *route);
    /* The process is about to lose sight of the store. */
    void (*prepare)(void);
};

typedef int verify_callback(void *verification, void *argument);

struct openssl_adapter {
    struct adapter base;
    /* For an SSL_CTX that is being made. If it cannot be guarded, it is made useless. */
    void (*guard)(void *context);
    /* False if the call is to go on to OpenSSL. */
    bool (*set_verifier)(void *context, verify_callback *verify, void *argument);
    /*
     * X509_check_host() has found a match, and returns what this does. It takes back the name that
     * the call has given out, if the server fails that host's pins.
     */
    int (*host_matched)(void *certificate, const char *name, size_t length, char **matched_name);
};

struct java_adapter {
    struct adapter base;
    /* Call before each connect() of a JVM, with its JNI_GetCreatedJavaVMs(). */
    void (*attach)(void *get_created_vms);
};
