/* What the library keeps on a guarded SSL_CTX, and whom each of its connections is for. */
#pragma once

#include "client/openssl/evidence.h"

typedef void info_callback(const SSL *ssl, int where, int value);

/* What the shim adds, since its program will never call pinstore_error(). */
struct observer {
    void (*refused)(void);
    void (*nameless)(void);
    /* A guess, for when the socket does not show it; or 0. */
    int (*port)(void);
};

struct guard {
    struct pinstore *store;
    /* The program's own, which ours call. */
    struct verifier verifier;
    info_callback *info;
    /* From pinstore_set_origin(). With a port of 0 there is none. */
    struct host origin;
    int origin_port;
};

/* Or NULL. Set once, before any handshake. */
extern const struct observer *guard_observer;

struct guard *guard_get(const SSL_CTX *context);
/* Lasts as long as the context. NULL if memory runs out. */
struct guard *guard_new(struct pinstore *store, SSL_CTX *context);

struct name_text {
    /* "" if the connection has none. SNI allows 255 bytes. */
    char text[256];
};

struct name_text guard_name(SSL *ssl);
/* Call as the ClientHello is written. After a resumption OpenSSL would give the session's name. */
bool guard_keep_name(SSL *ssl);
/* 0 if it cannot be told. */
int guard_port(SSL *ssl, const struct host *host);
