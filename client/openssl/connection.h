/*
 * What the library keeps for a client's SSL.
 *
 * OpenSSL's QUIC holds a lock round every callback. The hooks may call only what reads or sets a
 * field of the TLS connection inside; never SSL_want(), SSL_get_error(), SSL_pending(),
 * SSL_shutdown(), nor any other call that does or describes I/O.
 */
#pragma once

#include <sys/queue.h>

#include "client/core/names.h"
#include "client/openssl/guard.h"
#include "client/store/guard_mode.h"

typedef void info_callback(const SSL *ssl, int where, int value);

struct connection {
    SSL *ssl;
    /* As of the ClientHello. After a resumption OpenSSL would give the session's SNI name. */
    bool named;
    struct names names;

    /* Of the handshake under way. */
    bool judged, suites_decided, suites_withheld, verification_forced;
    /* Only ever compared: the session that was last held against the pins. */
    const SSL_SESSION *vetted;
    /* A session that failed the pins, and was taken off the connection; or NULL. */
    SSL_SESSION *dropped;
    /* The program's own, which ours calls. */
    bool info_wrapped;
    info_callback *info;

    /* Why it was refused, or 0 and NULL. */
    int code;
    char *text;

    /* For libcurl. */
    bool carried_request;
    struct endpoint quic_socket;
    LIST_ENTRY(connection) quic;
};

/* NULL if it has none. */
struct connection *connection_find(const SSL *ssl);
/* NULL if memory runs out. */
struct connection *connection_get(SSL *ssl);
/* Forgets the last handshake of an SSL that is used again. */
void connection_reset(SSL *ssl);
/* Call as the ClientHello is written. */
void connection_begin(struct connection *connection);
/* Fills a zeroed struct. `verification` may be NULL. */
void connection_names(SSL *ssl, X509_STORE_CTX *verification, struct names *names);
/* Keeps the thread's result as the connection's, and tells whoever is watching. */
void connection_refused(SSL *ssl);
/* Nothing more can be sent or read. */
void connection_break(SSL *ssl);

bool connection_is_quic(const SSL *ssl);
/* The guarded QUIC connection on a local address and port, or NULL. libcurl 8.14 hides it. */
SSL *connection_find_quic(const char *address, int port);
