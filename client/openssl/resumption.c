#include "client/openssl/resumption.h"

#include "client/openssl/name_check.h"
#include "client/openssl/server.h"
#include "client/store/result.h"

static SSL_SESSION *offered_session(const SSL *ssl) {
    SSL_SESSION *session = SSL_get_session(ssl);
    return session && SSL_SESSION_is_resumable(session) ? session : NULL;
}

static bool should_give_way(struct openssl_server *server) {
    if (server_gather(server) < 0 || server_judge(server) < 0)
        return true;
    /* A handshake with early data cannot do without its session, and a trial must never block. */
    if (SSL_SESSION_get_max_early_data(server->session) > 0)
        return false;
    /* Rule 7: a report-only entry logs only a full handshake. */
    return server->peer.trial_pending;
}

void resumption_drop_if_failing(const struct guarded_context *guarded, SSL *ssl) {
    SSL_SESSION *session = offered_session(ssl);
    if (!session)
        return;
    /* If memory runs out here, resumption_check_offer() still stands in the way. */
    struct guarded_connection *connection = connection_get(ssl);
    if (!connection || connection->vetted == session)
        return;
    connection->vetted = session;
    struct openssl_server *server = server_open(guarded->store, ssl, session, OCCASION_DRY_RUN);
    if (!server)
        return;
    if (should_give_way(server)) {
        SSL_SESSION_free(connection->dropped);
        connection->dropped = SSL_get1_session(ssl);
        SSL_set_session(ssl, NULL);
    }
    server_close(server);
    result_clear();
}

/* Returns 1 to pass, 0 if not pinned, or a failure that it has put in words and logged. */
static int session_judge(const struct guarded_context *guarded, SSL *ssl, SSL_SESSION *session) {
    struct openssl_server *server = server_open(guarded->store, ssl, session, OCCASION_REUSE);
    if (!server)
        return result_memory();
    int result = server_gather(server);
    if (result == 0)
        result = server_judge(server);
    if (result >= 0 && !name_check_prepare(server))
        result = result_memory();
    server_close(server);
    return result;
}

/* The handshake cannot go on without the session, so the session's failure is the handshake's. */
static bool session_passes(const struct guarded_context *guarded, SSL *ssl, SSL_SESSION *session,
                           const char *what_the_program_did) {
    int result = session_judge(guarded, ssl, session);
    if (result >= 0)
        return true;
    result_append("\nThe program %s. The session will not be offered again.", what_the_program_did);
    SSL_CTX_remove_session(SSL_get_SSL_CTX(ssl), session);
    connection_settle(ssl, result);
    return false;
}

bool resumption_check_offer(const struct guarded_context *guarded,
                            struct guarded_connection *connection) {
    SSL_SESSION *session = offered_session(connection->ssl);
    if (!session)
        return true;
    if (!session_passes(guarded, connection->ssl, session,
                        "offered a stored session with this server"))
        return false;
    connection->offered = session;
    return true;
}

/* OpenSSL treats a TLS 1.3 pre-shared key as a session. With NULL, the server has shown nothing. */
static bool pre_shared_key_passes(const struct guarded_context *guarded, SSL *ssl,
                                  SSL_SESSION *session) {
    int result = server_check(guarded->store, ssl, session, NULL, OCCASION_HANDSHAKE);
    if (result == PINSTORE_ERROR_VIOLATION)
        result_append(
            "\nThe program uses a pre-shared key, with which a server shows no certificate.");
    connection_settle(ssl, result);
    return result >= 0;
}

void resumption_check_early_data(const struct guarded_context *guarded,
                                 struct guarded_connection *connection) {
    SSL *ssl = connection->ssl;
    if (connection->stage != HANDSHAKE_UNJUDGED)
        return;
    if (connection->offered && SSL_SESSION_get_max_early_data(SSL_get_session(ssl)) > 0)
        return;
    if (connection->dropped &&
        !session_passes(guarded, ssl, connection->dropped,
                        "was about to send early data on a stored session with this server")) {
        connection_break(ssl);
        return;
    }
    /* With no stored session to send it on, the data would go under a pre-shared key. */
    if (server_check(guarded->store, ssl, NULL, NULL, OCCASION_DRY_RUN) < 0 &&
        !pre_shared_key_passes(guarded, ssl, NULL))
        connection_break(ssl);
}

bool resumption_check_accepted(const struct guarded_context *guarded, SSL *ssl) {
    const struct guarded_connection *connection = connection_find(ssl);
    SSL_SESSION *session = SSL_get_session(ssl);
    if (connection && connection->stage != HANDSHAKE_UNJUDGED)
        return connection->stage == HANDSHAKE_PASSED;
    /* OpenSSL says "resumed", but not of the session that was offered: that is a pre-shared key. */
    if (!connection || session != connection->offered)
        return pre_shared_key_passes(guarded, ssl, session);
    /* Without its socket, a guard learns the resolved name only once the ClientHello has left. */
    bool names_no_host = !*connection->names.sni && connection->names.verified.length == 0;
    if (guard_mode && names_no_host &&
        !session_passes(guarded, ssl, session, "resumed a stored session with this server"))
        return false;
    connection_settle(ssl, 0);
    return true;
}
