#include "client/openssl/verify.h"

#include <openssl/err.h>

#include "client/openssl/connection.h"
#include "client/openssl/name_check.h"
#include "client/openssl/raw_key.h"
#include "client/openssl/server.h"
#include "client/store/result.h"

/* The usages of a TLSA record (RFC 7218) that need no CA. */
enum {
    TLSA_DANE_TA = 2,
    TLSA_DANE_EE = 3,
};

static SSL *ssl_of(X509_STORE_CTX *verification) {
    return X509_STORE_CTX_get_ex_data(verification, SSL_get_ex_data_X509_STORE_CTX_idx());
}

/* Rule 4: an app's trust anchors take the place of the program's. Returns 0 or a failure. */
static int app_anchors_impose(struct openssl_server *server) {
    int result = server_gather(server);
    if (result < 0 || !hosts_have_policy(&server->peer.hosts))
        return result;
    if (!anchors_load(&server->anchors, &server->peer.hosts))
        return result_memory();
    if (!anchors_impose(&server->anchors, server->verification))
        return result_memory();
    return 0;
}

/* Returns what the program's verifier did. The errors that it queues are the program's to see. */
static int program_verify(struct openssl_server *server, struct verifier verifier) {
    ERR_pop_to_mark();
    name_check_verifier_begin(server);
    int answer = witness_run(&server->witness, verifier, server->verification);
    name_check_verifier_end(server);
    server->trust.met_unusable_list = fault_is_unusable_list(server->witness.fault);
    ERR_set_mark();
    return answer;
}

/* The program's verifier may pause the handshake, and is then called again. QUIC has no pause. */
static bool verifier_has_paused(const SSL *ssl) {
    return !connection_is_quic(ssl) && SSL_want_retry_verify(ssl);
}

/* Rule 5: a program that has matched a DANE-TA or DANE-EE record relies on none of its CAs. */
static bool dane_replaces_cas(SSL *ssl) {
    uint8_t usage = 0;
    if (SSL_get0_dane_tlsa(ssl, &usage, NULL, NULL, NULL, NULL) < 0)
        return false;
    return usage == TLSA_DANE_TA || usage == TLSA_DANE_EE;
}

static int judge_and_keep(struct openssl_server *server) {
    int result = server_judge(server);
    if (result >= 0 && !name_check_prepare(server))
        return result_memory();
    return result;
}

/* Takes what the program's verification has shown. Returns 1, 0 if not pinned, or a failure. */
static int verified_server_judge(struct openssl_server *server, bool program_accepts) {
    /* The verifier may have added names. */
    int result = server_gather(server);
    if (result < 0)
        return result;
    if (server->witness.sound)
        server_take_chain(server);
    /* Rule 4: its verifier has built no chain where the guard can see it. */
    if (program_accepts && !X509_STORE_CTX_get0_chain(server->verification))
        server->peer.evidence.verifies_nothing = true;
    if (program_accepts && server->witness.fault == X509_V_OK && dane_replaces_cas(server->ssl))
        server->peer.evidence.verifies_nothing = true;
    return judge_and_keep(server);
}

/* Makes the handshake fail with a certificate error. Returns 0, for the verify callback. */
static int verification_fail(X509_STORE_CTX *verification, SSL *ssl, int fault) {
    X509_STORE_CTX_set_error(verification, fault);
    connection_force_verify_mode(ssl);
    return 0;
}

/* Returns what the verify callback is to return. */
static int server_verify(struct openssl_server *server, struct verifier verifier) {
    SSL *ssl = server->ssl;
    int result = server->store->app ? app_anchors_impose(server) : 0;
    int programs_answer = result < 0 ? 0 : program_verify(server, verifier);
    if (server->anchors.imposed)
        anchors_withdraw(server->verification);
    if (programs_answer > 0 && verifier_has_paused(ssl))
        return programs_answer;

    if (result == 0)
        result = verified_server_judge(server, programs_answer > 0);
    connection_settle(ssl, result);
    /* Rule 1: the guard only takes trust away. */
    if (result >= 0)
        return programs_answer;
    if (server->witness.fault != X509_V_OK)
        return verification_fail(server->verification, ssl, server->witness.fault);
    return verification_fail(server->verification, ssl, X509_V_ERR_APPLICATION_VERIFICATION);
}

static int certificates_verify(struct pinstore *store, X509_STORE_CTX *verification,
                               struct verifier verifier) {
    SSL *ssl = ssl_of(verification);
    if (!ssl || SSL_is_server(ssl))
        return verifier_run(verifier, verification);
    struct openssl_server *server =
        server_open(store, ssl, SSL_get_session(ssl), OCCASION_HANDSHAKE);
    if (!server) {
        connection_settle(ssl, result_memory());
        return verification_fail(verification, ssl, X509_V_ERR_OUT_OF_MEM);
    }
    server->verification = verification;
    raw_key_of_verification(verification, &server->peer.leaf);
    int answer = server_verify(server, verifier);
    server_close(server);
    return answer;
}

int verify_on_certificates(X509_STORE_CTX *verification, void *guarded) {
    const struct guarded_context *context = guarded;
    return certificates_verify(context->store, verification, context->verifier);
}

int pinstore_verify_chain(X509_STORE_CTX *verification) {
    const SSL *ssl = ssl_of(verification);
    const struct guarded_context *guarded = ssl ? context_find(SSL_get_SSL_CTX(ssl)) : NULL;
    if (!guarded) {
        result_set(PINSTORE_ERROR_INVALID, "pinstore_enforce() was not called on this context");
        X509_STORE_CTX_set_error(verification, X509_V_ERR_APPLICATION_VERIFICATION);
        return 0;
    }
    return certificates_verify(guarded->store, verification, (struct verifier){0}) > 0;
}

/* For a server whose verification the guard did not see. Returns 1, 0 or a failure. */
static int unwitnessed_server_judge(const struct guarded_context *guarded, SSL *ssl) {
    struct openssl_server *server =
        server_open(guarded->store, ssl, SSL_get_session(ssl), OCCASION_HANDSHAKE);
    if (!server)
        return result_memory();
    /* Rule 4: the program's verifier has built no chain where the guard can see it. */
    if (!SSL_get0_verified_chain(ssl) || dane_replaces_cas(ssl))
        server->peer.evidence.verifies_nothing = true;
    server->witness.fault = (int)SSL_get_verify_result(ssl);
    int result = server_gather(server);
    if (result == 0)
        result = judge_and_keep(server);
    server_close(server);
    return result;
}

bool verify_late(const struct guarded_context *guarded, SSL *ssl) {
    const struct guarded_connection *connection = connection_find(ssl);
    if (connection && connection->stage != HANDSHAKE_UNJUDGED)
        return connection->stage == HANDSHAKE_PASSED;
    int result = unwitnessed_server_judge(guarded, ssl);
    connection_settle(ssl, result);
    if (result < 0)
        SSL_set_verify_result(ssl, X509_V_ERR_APPLICATION_VERIFICATION);
    return result >= 0;
}
