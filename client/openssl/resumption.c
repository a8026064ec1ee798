#include "client/openssl/resumption.h"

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
    struct connection *connection = connection_get(ssl);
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

/* The handshake cannot go on without the session, so the session's failure is the handshake's. */
static bool session_passes(const struct guarded_context *guarded, SSL *ssl, SSL_SESSION *session,
                           const char *what_the_program_did) {
    int result = server_check(guarded->store, ssl, session, NULL, OCCASION_REUSE);
    if (result >= 0)
        return true;
    result_append("\nThe program %s. The session will not be offered again.", what_the_program_did);
    SSL_CTX_remove_session(SSL_get_SSL_CTX(ssl), session);
    connection_settle(ssl, result);
    return false;
}

bool resumption_check_offer(const struct guarded_context *guarded, struct connection *connection) {
    SSL_SESSION *session = offered_session(connection->ssl);
    if (!session)
        return true;
    return session_passes(guarded, connection->ssl, session,
                          "offered a stored session with this server");
}

void resumption_check_early_data(const struct guarded_context *guarded,
                                 struct connection *connection) {
    if (!connection->dropped || connection->stage != HANDSHAKE_UNJUDGED)
        return;
    session_passes(guarded, connection->ssl, connection->dropped,
                   "was about to send early data on a stored session with this server");
}
