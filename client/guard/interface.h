/*
 * Between a stub, which links libc alone, and the adapters that it loads. After an upgrade a
 * running program's stub loads the new adapter, so any change here needs a new ADAPTER_SYMBOL,
 * beside the old ones.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>

#define EXPORTED __attribute__((visibility("default")))
#define ADAPTER_SYMBOL "pinstore_adapter_2"

enum audience {
    /* Stderr if that is safe, and else syslog. */
    AUDIENCE_USER,
    AUDIENCE_SYSLOG,
};

/* A server. A family of AF_UNSPEC means that its address is unknown, and a port of 0 that that is.
 */
struct peer {
    int family;
    unsigned char address[16];
    int port;
};

/* How a guard got into the process, and so which pins it obeys. */
struct route {
    /* Under `pinstore run`: the store, and "" for no partition or app. NULL for the machine's. */
    const char *socket, *partition, *app;
    void (*say)(enum audience audience, const char *text);
    /* Or NULL. Finds the server that was sent a ClientHello with this random. */
    void (*peer_find)(const unsigned char random[32], struct peer *peer);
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
};
