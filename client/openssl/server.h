/* The server at the other end of an SSL, put to the core for its verdict. */
#pragma once

#include "client/core/judge.h"
#include "client/openssl/anchors.h"
#include "client/openssl/witness.h"

struct openssl_server {
    struct tls_peer peer;
    struct pinstore *store;
    SSL *ssl;
    SSL_SESSION *session;
    /* The app's, once they have been loaded. */
    struct anchors anchors;

    /* These are borrowed, and each may be NULL. */
    X509 *leaf;
    const STACK_OF(X509) *served;
    struct program_trust trust;

    /* While the program's verification is at hand; else NULL. */
    X509_STORE_CTX *verification;
    struct openssl_witness witness;
    /* A list of the names that the program's verifier has checked by itself. */
    struct buffer checked_names;
    /* The first valid path that this guard found, or NULL. */
    STACK_OF(X509) *validated;
};

/*
 * Reads the server's certificate from a session, which may be NULL. Until server_close(), whatever
 * OpenSSL adds to the error queue is dropped. NULL if memory runs out.
 */
struct openssl_server *server_open(struct pinstore *store, SSL *ssl, SSL_SESSION *session,
                                   enum occasion occasion);
/* Each gathers the hosts anew: those of the connection, or one. Returns 0 or a failure in words. */
int server_gather(struct openssl_server *server);
int server_gather_for(struct openssl_server *server, const char *host);
/* Takes the chain that the witness found sound as a valid path. */
void server_take_chain(struct openssl_server *server);
/*
 * Returns 1 to pass, 0 if not pinned, or a failure that it has put in words and logged. After a
 * full handshake, it leaves the evidence in the session.
 */
int server_judge(struct openssl_server *server);
void server_close(struct openssl_server *server);

/* Opens, gathers for `host` or with NULL for the connection, judges, and closes. */
int server_check(struct pinstore *store, SSL *ssl, SSL_SESSION *session, const char *host,
                 enum occasion occasion);
