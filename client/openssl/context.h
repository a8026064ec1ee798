/* What the library keeps for a guarded SSL_CTX. */
#pragma once

#include <openssl/ssl.h>

#include "client/store/handle.h"

typedef int security_callback(const SSL *ssl, const SSL_CTX *context, int operation, int bits,
                              int nid, void *other, void *argument);

/* What the program verifies with: X509_verify_cert(), or its own callback. */
struct verifier {
    int (*verify)(X509_STORE_CTX *verification, void *argument);
    void *argument;
};

struct guarded_context {
    struct pinstore *store;
    /* The type of the custom extension that was added to it. */
    unsigned extension;
    /* The program's own, which ours call. */
    struct verifier verifier;
    security_callback *security;
    /* From pinstore_set_origin(). With a port of 0 there is none. */
    struct host origin;
    int origin_port;
    /* libcurl gives a proxy's context the origin too. The origin's address is checked with the
     * request. */
    bool for_libcurl;
    /* The libcurl handle's, until the context's one handshake has ended. */
    struct pinstore_impl_result *watcher;
};

/* NULL if it is not guarded. */
struct guarded_context *context_find(const SSL_CTX *context);
/* Lasts as long as the context. NULL if memory runs out. */
struct guarded_context *context_add(struct pinstore *store, SSL_CTX *context, unsigned extension);
void context_set_store(struct guarded_context *guarded, struct pinstore *store);
