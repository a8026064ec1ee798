#include "client/openssl/enforce.h"

#include <openssl/err.h>

#include "client/core/result.h"
#include "client/openssl/server.h"

enum {
    /* For private use, and never sent. The shim's copy of this code takes the next free one. */
    FIRST_EXTENSION = 0xff70,
    LAST_EXTENSION = 0xff7f,
    /* OSSL_QUIC1_VERSION, which OpenSSL 3.0's headers lack. */
    QUIC_VERSION = 1,
};

static void refusal_tell(void) {
    if (guard_observer)
        guard_observer->refused();
}

static int rules_get_for(struct pinstore *store, SSL *ssl, struct rules *rules) {
    struct name_text name = guard_name(ssl);
    return rules_get(store, *name.text ? name.text : NULL, rules);
}

SSL *enforce_client_of(X509_STORE_CTX *verification) {
    SSL *ssl = X509_STORE_CTX_get_ex_data(verification, SSL_get_ex_data_X509_STORE_CTX_idx());
    return ssl && !SSL_is_server(ssl) ? ssl : NULL;
}

static int chain_judge(struct pinstore *store, const struct rules *rules,
                       X509_STORE_CTX *verification, const struct evidence *evidence) {
    SSL *ssl = enforce_client_of(verification);
    struct server server = {OCCASION_HANDSHAKE,
                            evidence,
                            X509_STORE_CTX_get0_cert(verification),
                            ssl,
                            X509_STORE_CTX_get0_untrusted(verification),
                            X509_STORE_CTX_get0_chain(verification)};
    ERR_set_mark();
    int verdict = evidence_save(SSL_get_session(ssl), evidence)
                      ? server_judge(store, rules, &server)
                      : result_memory();
    ERR_pop_to_mark();
    return verdict;
}

/*
 * The program's callback may pause the handshake, and is then called again. QUIC has no such
 * pause, and SSL_want() would wait for the lock that QUIC holds round every callback.
 */
static bool verifier_paused(const SSL *ssl) {
    return SSL_version(ssl) != QUIC_VERSION && SSL_want_retry_verify(ssl);
}

int enforce_verify(struct pinstore *store, X509_STORE_CTX *verification, struct verifier verifier) {
    SSL *ssl = enforce_client_of(verification);
    if (!ssl)
        return verifier_run(verifier, verification);
    if (guard_observer && !*guard_name(ssl).text)
        guard_observer->nameless();
    struct rules rules;
    struct evidence evidence = {0};
    int result = 0, verdict = rules_get_for(store, ssl, &rules);
    if (verdict == 0) {
        result = evidence_gather(store, rules.policy, verification, verifier, &evidence);
        if (result <= 0 || !verifier_paused(ssl))
            verdict = chain_judge(store, &rules, verification, &evidence);
    }
    rules_free(&rules);
    if (verdict >= 0)
        return result;
    X509_STORE_CTX_set_error(verification,
                             evidence.fault ? evidence.fault : X509_V_ERR_APPLICATION_VERIFICATION);
    /* With verification off, OpenSSL would pay no heed to the failure. */
    SSL_set_verify(ssl, SSL_get_verify_mode(ssl) | SSL_VERIFY_PEER, SSL_get_verify_callback(ssl));
    refusal_tell();
    return 0;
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

/* Whether the session that is about to be offered, if any, meets the pins in force now. */
static bool session_may_resume(struct pinstore *store, SSL *ssl) {
    SSL_SESSION *session = SSL_get_session(ssl);
    if (!session || !SSL_SESSION_is_resumable(session))
        return true;
    struct evidence evidence;
    struct rules rules;
    evidence_load(session, &evidence);
    struct server server = {
        OCCASION_RESUMPTION, &evidence, SSL_SESSION_get0_peer(session), ssl, NULL, NULL};
    bool passes =
        rules_get_for(store, ssl, &rules) == 0 && server_judge(store, &rules, &server) >= 0;
    rules_free(&rules);
    return passes;
}

/* An anonymous suite has no certificate to verify. OpenSSL offers them only at security level 0. */
static void anonymous_suites_withdraw(struct pinstore *store, SSL *ssl) {
    if (SSL_get_security_level(ssl) > 0)
        return;
    struct rules rules;
    if (rules_get_for(store, ssl, &rules) < 0 || rules_bind(&rules)) {
        const STACK_OF(SSL_CIPHER) *suites = SSL_get_ciphers(ssl);
        struct buffer list = {0};
        bool anonymous = false;
        for (int i = 0; i < sk_SSL_CIPHER_num(suites); i++) {
            const SSL_CIPHER *suite = sk_SSL_CIPHER_value(suites, i);
            anonymous |= SSL_CIPHER_get_auth_nid(suite) == NID_auth_null;
            buffer_printf(&list, "%s:", SSL_CIPHER_get_name(suite));
        }
        /* If none would be left, level 1 rules them out instead. */
        if (anonymous && (!buffer_printf(&list, "!aNULL") || !SSL_set_cipher_list(ssl, list.data)))
            SSL_set_security_level(ssl, 1);
        buffer_free(&list);
    }
    rules_free(&rules);
}

static long write_refuse(BIO *bio, int operation, const char *data, size_t size, int number,
                         long argument, int result, size_t *done) {
    (void)data, (void)size, (void)number, (void)argument, (void)done;
    if (operation != BIO_CB_WRITE)
        return result;
    BIO_clear_retry_flags(bio);
    return -1;
}

/*
 * A handshake that our verify hook never saw is too late to fail, but can be made useless. An
 * SSL_write() that started it is past OpenSSL's check for a shutdown, so the BIO refuses too.
 */
static void unverified_shut(struct pinstore *store, SSL *ssl) {
    struct evidence evidence;
    if (SSL_session_reused(ssl) || evidence_load(SSL_get_session(ssl), &evidence) ||
        pinstore_recheck(store, ssl, NULL) >= 0)
        return;
    SSL_set_verify_result(ssl, X509_V_ERR_APPLICATION_VERIFICATION);
    SSL_set_shutdown(ssl, SSL_SENT_SHUTDOWN | SSL_RECEIVED_SHUTDOWN);
    BIO_set_callback_ex(SSL_get_wbio(ssl), write_refuse);
    refusal_tell();
}

void enforce_on_event(SSL *ssl, int where) {
    const struct guard *guard = where & (SSL_CB_HANDSHAKE_START | SSL_CB_HANDSHAKE_DONE)
                                    ? guard_get(SSL_get_SSL_CTX(ssl))
                                    : NULL;
    if (!guard || SSL_is_server(ssl))
        return;
    ERR_set_mark();
    if (where & SSL_CB_HANDSHAKE_DONE) {
        unverified_shut(guard->store, ssl);
    } else if (SSL_get_state(ssl) == TLS_ST_BEFORE) {
        result_clear();
        anonymous_suites_withdraw(guard->store, ssl);
        /* Without its session the handshake is a full one, which is judged and reported. */
        if (!session_may_resume(guard->store, ssl))
            SSL_set_session(ssl, NULL);
    }
    ERR_pop_to_mark();
}

void enforce_on_info(const SSL *ssl, int where, int value) {
    const struct guard *guard = guard_get(SSL_get_SSL_CTX(ssl));
    enforce_on_event((SSL *)ssl, where);
    if (guard && guard->info)
        guard->info(ssl, where, value);
}

/*
 * A program can replace the info callback, but not this hook. Here it is too late to drop a
 * session, so one that should have been dropped fails the handshake, and is not offered again.
 */
static int on_client_hello(SSL *ssl, unsigned type, unsigned context, const unsigned char **out,
                           size_t *size, X509 *certificate, size_t position, int *alert,
                           void *argument) {
    const struct guard *guard = guard_get(SSL_get_SSL_CTX(ssl));
    (void)type, (void)context, (void)out, (void)size, (void)certificate, (void)position,
        (void)argument;
    if (!guard)
        return 0;
    if (!guard_keep_name(ssl))
        result_memory();
    else if (session_may_resume(guard->store, ssl))
        return 0;
    SSL_CTX_remove_session(SSL_get_SSL_CTX(ssl), SSL_get_session(ssl));
    *alert = SSL_AD_HANDSHAKE_FAILURE;
    refusal_tell();
    return -1;
}

struct guard *enforce_attach(struct pinstore *store, SSL_CTX *context) {
    unsigned type = FIRST_EXTENSION;
    while (type < LAST_EXTENSION && SSL_CTX_has_client_custom_ext(context, type))
        type++;
    if (!SSL_CTX_add_custom_ext(context, type, SSL_EXT_CLIENT_HELLO, on_client_hello, NULL, NULL,
                                NULL, NULL))
        return NULL;
    return guard_new(store, context);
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
    struct pinstore *earlier = guard->store;
    guard->store = handle_retain(store);
    pinstore_free(earlier);
    if (SSL_CTX_get_info_callback(context) != enforce_on_info)
        guard->info = SSL_CTX_get_info_callback(context);
    SSL_CTX_set_info_callback(context, enforce_on_info);
    SSL_CTX_set_cert_verify_callback(context, enforce_on_verify, guard);
    return 0;
}
