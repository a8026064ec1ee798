/*
 * A server is judged in the certificate verify callback. A program can replace that one, so two
 * more gates stand behind it: the security callback, as the server's signature is checked, and
 * for a handshake with no signature, the info callback as it ends.
 */
#include "client/openssl/enforce.h"

#include <openssl/err.h>

#include "client/openssl/connection.h"
#include "client/openssl/server.h"
#include "client/store/result.h"

static int verdict_keep(SSL *ssl, int verdict) {
    struct connection *connection = connection_get(ssl);
    if (connection)
        connection->judged = true;
    if (verdict < 0)
        connection_refused(ssl);
    return verdict;
}

/* The program's callback may pause the handshake, and is then called again. QUIC has no pause. */
static bool verifier_paused(const SSL *ssl) {
    return !connection_is_quic(ssl) && SSL_want_retry_verify(ssl);
}

static int anchors_replace(struct openssl_server *server) {
    int result = server_ask(server, NULL);
    if (result == 0 && hosts_have_policy(&server->peer.hosts) &&
        !(anchors_load(&server->anchors, &server->peer.hosts) &&
          anchors_impose(&server->anchors, server->verification)))
        return result_memory();
    return result;
}

/* Sets `result` to what the program's verifier returned. Returns as judge() does. */
static int verify_and_judge(struct openssl_server *server, struct verifier verifier, int *result) {
    X509_STORE_CTX *verification = server->verification;
    /* With no app, the rules can wait for any names that the program's verifier adds. */
    int verdict = server->store->app ? anchors_replace(server) : 0;
    /* Errors of the program's verifier are the program's to see. */
    ERR_pop_to_mark();
    *result = verdict == 0 ? witness_run(&server->witness, verifier, verification) : 0;
    ERR_set_mark();
    if (server->anchors.imposed)
        anchors_withdraw(verification);
    if (*result > 0 && verifier_paused(server->ssl))
        return 0;
    if (verdict == 0 && !server->store->app)
        verdict = server_ask(server, NULL);
    if (server->witness.sound)
        server_take_chain(server);
    server->peer.evidence.verifies_nothing |=
        *result > 0 && !X509_STORE_CTX_get0_chain(verification);
    return verdict_keep(server->ssl, verdict < 0 ? verdict : server_judge(server));
}

static int verification_fail(X509_STORE_CTX *verification, SSL *ssl, int fault) {
    X509_STORE_CTX_set_error(verification, fault);
    /* With verification off, OpenSSL would pay no heed to the failure. The alert turns it off
     * again. */
    struct connection *connection = connection_find(ssl);
    if (connection)
        connection->verification_forced = !(SSL_get_verify_mode(ssl) & SSL_VERIFY_PEER);
    SSL_set_verify(ssl, SSL_get_verify_mode(ssl) | SSL_VERIFY_PEER, SSL_get_verify_callback(ssl));
    return 0;
}

static int enforce_verify(struct pinstore *store, X509_STORE_CTX *verification,
                          struct verifier verifier) {
    SSL *ssl = X509_STORE_CTX_get_ex_data(verification, SSL_get_ex_data_X509_STORE_CTX_idx());
    if (!ssl || SSL_is_server(ssl))
        return verifier_run(verifier, verification);
    int result;
    struct openssl_server *server =
        server_open(store, ssl, SSL_get_session(ssl), OCCASION_HANDSHAKE);
    if (!server) {
        verdict_keep(ssl, result_memory());
        return verification_fail(verification, ssl, X509_V_ERR_OUT_OF_MEM);
    }
    server->verification = verification;
    int verdict = verify_and_judge(server, verifier, &result);
    int fault = server->witness.fault ? server->witness.fault : X509_V_ERR_APPLICATION_VERIFICATION;
    server_close(server);
    return verdict >= 0 ? result : verification_fail(verification, ssl, fault);
}

int enforce_on_verify(X509_STORE_CTX *verification, void *argument) {
    const struct guard *guard = argument;
    return enforce_verify(guard->store, verification, guard->verifier);
}

int pinstore_verify_chain(X509_STORE_CTX *verification) {
    const SSL *ssl = X509_STORE_CTX_get_ex_data(verification, SSL_get_ex_data_X509_STORE_CTX_idx());
    const struct guard *guard = ssl ? guard_get(SSL_get_SSL_CTX(ssl)) : NULL;
    if (guard)
        return enforce_verify(guard->store, verification, (struct verifier){0}) > 0;
    result_set(PINSTORE_ERROR_INVALID, "pinstore_enforce() was not called on this context");
    X509_STORE_CTX_set_error(verification, X509_V_ERR_APPLICATION_VERIFICATION);
    return 0;
}

/* The gates behind the first. A refusal there holds here too, whatever the program made of it. */
static bool late_gate_passes(const struct guard *guard, SSL *ssl) {
    const struct connection *connection = connection_find(ssl);
    if (connection && connection->judged)
        return connection->code == 0;
    struct openssl_server *server =
        server_open(guard->store, ssl, SSL_get_session(ssl), OCCASION_HANDSHAKE);
    if (!server)
        return verdict_keep(ssl, result_memory()) >= 0;
    server->peer.evidence.verifies_nothing |= !SSL_get0_verified_chain(ssl);
    server->witness.fault = (int)SSL_get_verify_result(ssl);
    int verdict = server_ask(server, NULL);
    verdict = verdict_keep(ssl, verdict < 0 ? verdict : server_judge(server));
    server_close(server);
    if (verdict < 0)
        SSL_set_verify_result(ssl, X509_V_ERR_APPLICATION_VERIFICATION);
    return verdict >= 0;
}

/* Without its session the handshake is a full one, which is judged and logged. */
static void session_vet(const struct guard *guard, SSL *ssl) {
    SSL_SESSION *session = SSL_get_session(ssl);
    struct connection *connection =
        session && SSL_SESSION_is_resumable(session) ? connection_get(ssl) : NULL;
    if (!connection || connection->vetted == session)
        return;
    connection->vetted = session;
    struct openssl_server *server = server_open(guard->store, ssl, session, OCCASION_DRY_RUN);
    if (!server)
        return;
    bool fails = server_ask(server, NULL) < 0 || server_judge(server) < 0;
    /* A handshake with early data cannot do without its session, and a trial must never block. */
    if (fails || (server->peer.trial_pending && SSL_SESSION_get_max_early_data(session) == 0)) {
        SSL_SESSION_free(connection->dropped);
        connection->dropped = SSL_get1_session(ssl);
        SSL_set_session(ssl, NULL);
    }
    server_close(server);
    result_clear();
}

/* The handshake cannot go on without the session, so the session's failure is the handshake's. */
static bool session_passes(const struct guard *guard, SSL *ssl, SSL_SESSION *session,
                           const char *why) {
    if (server_check(guard->store, ssl, session, NULL, OCCASION_REUSE) >= 0)
        return true;
    result_append("\nThe program %s. The session will not be offered again.", why);
    SSL_CTX_remove_session(SSL_get_SSL_CTX(ssl), session);
    verdict_keep(ssl, pinstore_error_code(NULL));
    return false;
}

/* Nothing else makes a client write again before the server has chosen a suite. */
static bool sends_early_data(const SSL *ssl) {
    return SSL_get_state(ssl) == TLS_ST_EARLY_DATA ||
           (SSL_get_state(ssl) == TLS_ST_CW_CHANGE && !SSL_get_pending_cipher(ssl));
}

static void event_handle(struct guard *guard, struct connection *connection, int where, int value) {
    SSL *ssl = connection->ssl;
    bool fatal = where & SSL_CB_ALERT && value >> 8 == SSL3_AL_FATAL;
    if (sends_early_data(ssl)) {
        if (connection->dropped && !connection->judged)
            session_passes(guard, ssl, connection->dropped,
                           "was about to send early data on a stored session with this server");
    } else if (where & SSL_CB_HANDSHAKE_DONE) {
        if (!SSL_session_reused(ssl) && !late_gate_passes(guard, ssl))
            connection_break(ssl);
        if (guard->watcher)
            guard->watcher = NULL;
    } else if (fatal && connection->suites_withheld && !SSL_get_peer_cert_chain(ssl)) {
        late_gate_passes(guard, ssl);
    }
    if (fatal && connection->verification_forced)
        SSL_set_verify(ssl, SSL_get_verify_mode(ssl) & ~SSL_VERIFY_PEER,
                       SSL_get_verify_callback(ssl));
    if (fatal || where & SSL_CB_HANDSHAKE_DONE)
        connection->suites_decided = connection->suites_withheld = connection->verification_forced =
            false;
}

static void on_info(const SSL *ssl, int where, int value) {
    struct guard *guard = guard_get(SSL_get_SSL_CTX(ssl));
    struct connection *connection = connection_find(ssl);
    if (guard && connection && where & (SSL_CB_HANDSHAKE_DONE | SSL_CB_ALERT))
        event_handle(guard, connection, where, value);
    info_callback *next = connection && connection->info
                              ? connection->info
                              : SSL_CTX_get_info_callback(SSL_get_SSL_CTX(ssl));
    if (next)
        next(ssl, where, value);
}

/*
 * Once the handshake is under way, the program has set whatever callback it is going to. Only once,
 * or two guards would each wrap the other.
 */
static struct connection *info_wrap(SSL *ssl) {
    struct connection *connection = connection_get(ssl);
    if (!connection || connection->info_wrapped || SSL_get_info_callback(ssl) == on_info)
        return connection;
    connection->info = SSL_get_info_callback(ssl);
    connection->info_wrapped = true;
    SSL_set_info_callback(ssl, on_info);
    return connection;
}

/* These have no certificate to verify. OpenSSL offers anonymous ones only at security level 0. */
static bool suite_withheld(const struct guard *guard, SSL *ssl, const SSL_CIPHER *suite) {
    int kind = SSL_CIPHER_get_auth_nid(suite);
    if ((kind != NID_auth_null && kind != NID_auth_psk && kind != NID_auth_srp) ||
        SSL_get_state(ssl) == TLS_ST_BEFORE)
        return false;
    struct connection *connection = info_wrap(ssl);
    if (connection && !connection->suites_decided) {
        struct openssl_server *server = server_open(guard->store, ssl, NULL, OCCASION_DRY_RUN);
        connection->suites_withheld = !server || server_ask(server, NULL) < 0 ||
                                      hosts_require_authentication(&server->peer.hosts);
        connection->suites_decided = true;
        if (server)
            server_close(server);
    }
    return !connection || connection->suites_withheld;
}

static int on_security(const SSL *peer, const SSL_CTX *context, int operation, int bits, int nid,
                       void *other, void *argument) {
    SSL *ssl = (SSL *)peer;
    const struct guard *guard = guard_get(ssl ? SSL_get_SSL_CTX(ssl) : context);
    if (!guard || !guard->security(ssl, context, operation, bits, nid, other, argument))
        return 0;
    if (!ssl || SSL_is_server(ssl))
        return 1;
    if (operation == SSL_SECOP_CIPHER_SUPPORTED || operation == SSL_SECOP_CIPHER_CHECK)
        return !suite_withheld(guard, ssl, other);
    if (operation == SSL_SECOP_SIGALG_CHECK)
        return late_gate_passes(guard, ssl);
    /* The first thing that a handshake asks. */
    if (operation == SSL_SECOP_VERSION && SSL_get_state(ssl) == TLS_ST_BEFORE) {
        connection_reset(ssl);
        session_vet(guard, ssl);
    }
    return 1;
}

/*
 * A program can replace any callback, but not this hook. Here it is too late to drop a session, so
 * one that should have been dropped fails the handshake.
 */
static int on_client_hello(SSL *ssl, unsigned type, unsigned context, const unsigned char **out,
                           size_t *size, X509 *certificate, size_t position, int *alert,
                           void *argument) {
    const struct guard *guard = guard_get(SSL_get_SSL_CTX(ssl));
    (void)type, (void)context, (void)out, (void)size, (void)certificate, (void)position,
        (void)argument;
    if (!guard)
        return 0;
    struct connection *connection = info_wrap(ssl);
    SSL_SESSION *session = SSL_get_session(ssl);
    *alert = SSL_AD_HANDSHAKE_FAILURE;
    result_clear();
    if (!connection) {
        verdict_keep(ssl, result_memory());
        return -1;
    }
    connection_begin(connection);
    return !session || !SSL_SESSION_is_resumable(session) ||
                   session_passes(guard, ssl, session, "offered a stored session with this server")
               ? 0
               : -1;
}

struct guard *enforce_attach(struct pinstore *store, SSL_CTX *context) {
    unsigned type = FIRST_EXTENSION;
    while (type < LAST_EXTENSION && SSL_CTX_has_client_custom_ext(context, type))
        type++;
    struct guard *guard = SSL_CTX_add_custom_ext(context, type, SSL_EXT_CLIENT_HELLO,
                                                 on_client_hello, NULL, NULL, NULL, NULL)
                              ? guard_new(store, context)
                              : NULL;
    if (guard) {
        guard->security = SSL_CTX_get_security_callback(context);
        SSL_CTX_set_security_callback(context, on_security);
    }
    return guard;
}

int pinstore_enforce(struct pinstore *store, SSL_CTX *context) {
    int result = handle_enter(store);
    if (result < 0)
        return result;
    if (!context)
        return result_set(PINSTORE_ERROR_INVALID, "no SSL_CTX was given");
    struct guard *guard = guard_get(context);
    if (!guard)
        guard = enforce_attach(store, context);
    if (!guard)
        return result_memory();
    guard_set_store(guard, store);
    SSL_CTX_set_cert_verify_callback(context, enforce_on_verify, guard);
    return 0;
}
