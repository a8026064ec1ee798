#include "client/openssl/enforce.h"

#include "client/openssl/connection.h"
#include "client/openssl/resumption.h"
#include "client/openssl/server.h"
#include "client/openssl/verify.h"
#include "client/store/result.h"

/* Nothing else makes a client write again before the server has chosen a suite. */
static bool is_about_to_send_early_data(const SSL *ssl) {
    if (SSL_get_state(ssl) == TLS_ST_EARLY_DATA)
        return true;
    return SSL_get_state(ssl) == TLS_ST_CW_CHANGE && !SSL_get_pending_cipher(ssl);
}

static void on_handshake_done(struct guarded_context *guarded,
                              struct guarded_connection *connection) {
    SSL *ssl = connection->ssl;
    bool has_passed;
    if (SSL_session_reused(ssl))
        has_passed = resumption_check_accepted(guarded, ssl);
    else
        has_passed = verify_late(guarded, ssl);
    /* It is too late to fail the handshake. */
    if (!has_passed)
        connection_break(ssl);
    if (guarded->watcher)
        guarded->watcher = NULL;
}

static void on_fatal_alert(const struct guarded_context *guarded,
                           struct guarded_connection *connection) {
    /* The server may have had no suite but those that were withheld. That is a refusal to log. */
    if (connection->suites == SUITES_WITHHELD && !SSL_get_peer_cert_chain(connection->ssl))
        verify_late(guarded, connection->ssl);
}

static void event_handle(struct guarded_context *guarded, struct guarded_connection *connection,
                         int where, int value) {
    bool is_done = where & SSL_CB_HANDSHAKE_DONE;
    bool is_fatal = (where & SSL_CB_ALERT) && value >> 8 == SSL3_AL_FATAL;
    /* OpenSSL also says "done" when it pauses a handshake for early data. */
    if (is_about_to_send_early_data(connection->ssl))
        resumption_check_early_data(guarded, connection);
    else if (is_done)
        on_handshake_done(guarded, connection);
    else if (is_fatal)
        on_fatal_alert(guarded, connection);

    if (is_fatal)
        connection_restore_verify_mode(connection);
    if (is_fatal || is_done)
        connection_end_handshake(connection);
}

static void on_info(const SSL *ssl, int where, int value) {
    struct guarded_context *guarded = context_find(SSL_get_SSL_CTX(ssl));
    struct guarded_connection *connection = connection_find(ssl);
    if (guarded && connection && (where & (SSL_CB_HANDSHAKE_DONE | SSL_CB_ALERT)))
        event_handle(guarded, connection, where, value);

    /* As OpenSSL would choose: the connection's own callback, or else the context's. */
    info_callback *programs = connection ? connection->info : NULL;
    if (!programs)
        programs = SSL_CTX_get_info_callback(SSL_get_SSL_CTX(ssl));
    if (programs)
        programs(ssl, where, value);
}

/*
 * Once the handshake is under way, the program has set whatever callback it is going to. Ours wraps
 * one only once, or two guards would each wrap the other. NULL if memory runs out.
 */
static struct guarded_connection *info_wrap(SSL *ssl) {
    struct guarded_connection *connection = connection_get(ssl);
    if (!connection || SSL_get_info_callback(ssl) == on_info)
        return connection;
    if (connection->info_wrapped && SSL_get_info_callback(ssl))
        return connection;
    connection->info = SSL_get_info_callback(ssl);
    connection->info_wrapped = true;
    SSL_set_info_callback(ssl, on_info);
    return connection;
}

/* OpenSSL offers the anonymous ones only at security level 0. */
static bool suite_has_certificate(const SSL_CIPHER *suite) {
    int kind = SSL_CIPHER_get_auth_nid(suite);
    return kind != NID_auth_null && kind != NID_auth_psk && kind != NID_auth_srp;
}

/* If that cannot be found out, it is taken to be so. */
static bool server_must_authenticate(const struct guarded_context *guarded, SSL *ssl) {
    struct openssl_server *server = server_open(guarded->store, ssl, NULL, OCCASION_DRY_RUN);
    if (!server)
        return true;
    bool must = server_gather(server) < 0 || hosts_require_authentication(&server->peer.hosts);
    server_close(server);
    return must;
}

/* Rule 2: a pinned host must show a certificate. */
static bool suite_is_allowed(const struct guarded_context *guarded, SSL *ssl,
                             const SSL_CIPHER *suite) {
    if (suite_has_certificate(suite))
        return true;
    /* The program is only listing its suites, and may not have named the host yet. */
    if (SSL_get_state(ssl) == TLS_ST_BEFORE)
        return true;
    struct guarded_connection *connection = info_wrap(ssl);
    if (!connection)
        return false;
    if (connection->suites == SUITES_UNDECIDED)
        connection->suites = server_must_authenticate(guarded, ssl) ? SUITES_WITHHELD : SUITES_ALL;
    return connection->suites == SUITES_ALL;
}

static int on_security(const SSL *peer, const SSL_CTX *context, int operation, int bits, int nid,
                       void *other, void *argument) {
    SSL *ssl = (SSL *)peer;
    const struct guarded_context *guarded = context_find(ssl ? SSL_get_SSL_CTX(ssl) : context);
    if (!guarded)
        return 0;
    /* Rule 1: what the program's own callback forbids stays forbidden. */
    if (!guarded->security(ssl, context, operation, bits, nid, other, argument))
        return 0;
    if (!ssl || SSL_is_server(ssl))
        return 1;

    switch (operation) {
    case SSL_SECOP_VERSION:
        /* The first thing that a handshake asks. */
        if (SSL_get_state(ssl) == TLS_ST_BEFORE) {
            connection_reset(ssl);
            resumption_drop_if_failing(guarded, ssl);
        }
        return 1;
    case SSL_SECOP_CIPHER_SUPPORTED:
        return suite_is_allowed(guarded, ssl, other);
    case SSL_SECOP_CIPHER_CHECK:
        /* The server has chosen a suite, and has said whether it resumes. */
        if (SSL_get_state(ssl) == TLS_ST_CR_SRVR_HELLO && SSL_session_reused(ssl) &&
            !resumption_check_accepted(guarded, ssl))
            return 0;
        return suite_is_allowed(guarded, ssl, other);
    case SSL_SECOP_SIGALG_CHECK:
        return verify_late(guarded, ssl);
    default:
        return 1;
    }
}

/* It returns 0 to leave the extension out of the ClientHello, or -1 to fail the handshake. */
static int on_client_hello(SSL *ssl, unsigned type, unsigned context, const unsigned char **out,
                           size_t *size, X509 *certificate, size_t position, int *alert,
                           void *argument) {
    (void)type, (void)context, (void)out, (void)size, (void)certificate, (void)position,
        (void)argument;
    const struct guarded_context *guarded = context_find(SSL_get_SSL_CTX(ssl));
    if (!guarded)
        return 0;
    *alert = SSL_AD_HANDSHAKE_FAILURE;
    result_clear();
    struct guarded_connection *connection = info_wrap(ssl);
    if (!connection) {
        connection_settle(ssl, result_memory());
        return -1;
    }
    connection_begin_handshake(connection);
    return resumption_check_offer(guarded, connection) ? 0 : -1;
}

struct guarded_context *enforce_attach(struct pinstore *store, SSL_CTX *context) {
    unsigned type = FIRST_EXTENSION;
    while (type < LAST_EXTENSION && SSL_CTX_has_client_custom_ext(context, type))
        type++;
    if (!SSL_CTX_add_custom_ext(context, type, SSL_EXT_CLIENT_HELLO, on_client_hello, NULL, NULL,
                                NULL, NULL))
        return NULL;
    struct guarded_context *guarded = context_add(store, context, type);
    if (!guarded)
        return NULL;
    guarded->security = SSL_CTX_get_security_callback(context);
    SSL_CTX_set_security_callback(context, on_security);
    return guarded;
}

int pinstore_enforce(struct pinstore *store, SSL_CTX *context) {
    int result = handle_enter(store);
    if (result < 0)
        return result;
    if (!context)
        return result_set(PINSTORE_ERROR_INVALID, "no SSL_CTX was given");
    struct guarded_context *guarded = context_find(context);
    if (!guarded)
        guarded = enforce_attach(store, context);
    if (!guarded)
        return result_memory();
    context_set_store(guarded, store);
    SSL_CTX_set_cert_verify_callback(context, verify_on_certificates, guarded);
    return 0;
}
