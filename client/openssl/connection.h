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
#include "client/openssl/context.h"
#include "client/store/guard_mode.h"

typedef void info_callback(const SSL *ssl, int where, int value);

enum handshake_stage {
    HANDSHAKE_UNJUDGED,
    HANDSHAKE_PASSED,
    /* It stays so until the next ClientHello. */
    HANDSHAKE_REFUSED,
};

/* What becomes of the cipher suites that have no certificate. */
enum suite_choice {
    SUITES_UNDECIDED,
    SUITES_ALL,
    SUITES_WITHHELD,
};

struct guarded_connection {
    SSL *ssl;
    /* As of the ClientHello. After a resumption OpenSSL would give the session's SNI name. */
    bool has_names;
    struct names names;

    /* Of the handshake under way. */
    enum handshake_stage stage;
    enum suite_choice suites;
    /* The program verifies nothing, and the guard has turned that on to fail the handshake. */
    bool verify_mode_forced;
    /* Only ever compared: the session that was last held against the pins. */
    const SSL_SESSION *vetted;
    /* Only ever compared: the session that the ClientHello offered, which has passed; or NULL. */
    const SSL_SESSION *offered;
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
    LIST_ENTRY(guarded_connection) quic;
};

/* NULL if it has none. */
struct guarded_connection *connection_find(const SSL *ssl);
/* NULL if memory runs out. */
struct guarded_connection *connection_get(SSL *ssl);
/* Forgets the last handshake of an SSL that is used again. */
void connection_reset(SSL *ssl);
/* Call as the ClientHello is written. */
void connection_begin_handshake(struct guarded_connection *connection);
void connection_end_handshake(struct guarded_connection *connection);
/* Fills a zeroed struct. `verification` may be NULL. */
void connection_names(SSL *ssl, X509_STORE_CTX *verification, struct names *names);

/*
 * Keeps the result of judge() as the handshake's verdict. For a failure it also keeps the thread's
 * words for it, and tells whoever is watching.
 */
void connection_settle(SSL *ssl, int result);
/* With verification off, OpenSSL would pay no heed to a failed verify callback. */
void connection_force_verify_mode(SSL *ssl);
void connection_restore_verify_mode(struct guarded_connection *connection);
/* Nothing more can be sent or read. */
void connection_break(SSL *ssl);

bool connection_is_quic(const SSL *ssl);
/* The guarded QUIC connection on a local address and port, or NULL. libcurl 8.14 hides it. */
SSL *connection_find_quic(const char *address, int port);
