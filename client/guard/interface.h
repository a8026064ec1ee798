/*
 * Between a stub, which links libc alone, and the adapters that it loads. After an upgrade a
 * running program's stub loads the new adapter, so any change here needs a new ADAPTER_SYMBOL,
 * beside the old one.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <sys/socket.h>

#define EXPORTED __attribute__((visibility("default")))
#define ADAPTER_SYMBOL "pinstore_adapter_1"

enum audience {
    /* Stderr if that is safe, and else syslog. */
    AUDIENCE_USER,
    AUDIENCE_SYSLOG,
};

/* How a guard got into the process, and so which pins it obeys. */
struct route {
    /* Under `pinstore run`: the store, and "" for no partition or app. NULL for the machine's. */
    const char *socket, *partition, *app;
    void (*say)(enum audience audience, const char *text);
    /* Or NULL. As in struct observer. */
    void (*last_peer)(struct sockaddr_storage *peer);
};

struct adapter {
    /* Adds a route's pins to those that it enforces. */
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

/* What a program does with a gnutls_session_t. One that was not opened here is left alone. */
struct gnutls_adapter {
    struct adapter base;
    bool (*opened)(void *session);
    void (*closing)(void *session);
    void (*sni_set)(void *session, const void *name, size_t length);
    void (*name_verified)(void *session, const void *name, size_t length);
    void (*quic_set)(void *session);
    int (*handshake)(void *session, int (*real)(void *session));
    /* Before any data moves: 0, or GnuTLS's error. */
    int (*transfer)(void *session);
    /* After the program has verified the session's peer, or a chain against a list of its own. */
    void (*peer_verified)(void *session, unsigned *status);
    void (*chain_verified)(void *list, void **chain, unsigned length, unsigned status);
    void (*data_stored)(void *session, const void *data, size_t size);
    bool (*may_resume)(void *session, const void *data, size_t size);
};
