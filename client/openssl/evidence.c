#include "client/openssl/evidence.h"

#include <openssl/err.h>
#include <string.h>

#include "client/openssl/anchors.h"
#include "common/openssl/certificate.h"

/* Programs store sessions, so a change to this layout needs a new tag. */
struct saved {
    char tag[4];
    uint8_t fault;
    uint8_t system_anchor;
    struct pin pins[LIMIT_CHAIN];
};

static const char tag[4] = {'p', 'i', 'n', '1'};

bool evidence_save(SSL_SESSION *session, const struct evidence *evidence) {
    struct saved saved = {.system_anchor = evidence->system_anchor,
                          .fault = (uint8_t)(evidence->fault >= 0 && evidence->fault <= UINT8_MAX
                                                 ? evidence->fault
                                                 : X509_V_ERR_UNSPECIFIED)};
    size_t size = evidence->chain.count * sizeof(struct pin);
    memcpy(saved.tag, tag, sizeof(tag));
    memcpy(saved.pins, evidence->chain.pins, size);
    return session &&
           SSL_SESSION_set1_ticket_appdata(session, &saved, offsetof(struct saved, pins) + size);
}

bool evidence_load(SSL_SESSION *session, struct evidence *evidence) {
    void *data = NULL;
    size_t size = 0;
    *evidence = (struct evidence){.fault = X509_V_ERR_UNSPECIFIED};
    if (!session || !SSL_SESSION_get0_ticket_appdata(session, &data, &size) ||
        size < offsetof(struct saved, pins) || size > sizeof(struct saved) ||
        memcmp(data, tag, sizeof(tag)) != 0)
        return false;
    struct saved saved;
    memcpy(&saved, data, size);
    evidence->fault = saved.fault;
    evidence->system_anchor = saved.system_anchor;
    evidence->chain.count = (size - offsetof(struct saved, pins)) / sizeof(struct pin);
    memcpy(evidence->chain.pins, saved.pins, evidence->chain.count * sizeof(struct pin));
    return true;
}

/* Stands before the program's verify callback, which may forgive an error and even erase it. */
struct witness {
    X509_STORE_CTX_verify_cb callback;
    int fault;
};

static int witness_index = -1;

static void witness_index_make(void) {
    witness_index = X509_STORE_CTX_get_ex_new_index(0, NULL, NULL, NULL, NULL);
}

static int witness_observe(int ok, X509_STORE_CTX *verification) {
    /* The path of a CRL is verified in a child context, with this same callback. */
    X509_STORE_CTX *parent = X509_STORE_CTX_get0_parent_ctx(verification);
    struct witness *witness =
        X509_STORE_CTX_get_ex_data(parent ? parent : verification, witness_index);
    if (!witness)
        return 0;
    if (!ok && !parent && witness->fault == X509_V_OK)
        witness->fault = X509_STORE_CTX_get_error(verification)
                             ? X509_STORE_CTX_get_error(verification)
                             : X509_V_ERR_UNSPECIFIED;
    return witness->callback ? witness->callback(ok, verification) : ok;
}

int verifier_run(struct verifier verifier, X509_STORE_CTX *verification) {
    return verifier.verify ? verifier.verify(verification, verifier.argument)
                           : X509_verify_cert(verification);
}

static int witnessed_verify(X509_STORE_CTX *verification, struct verifier verifier, int *fault) {
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, witness_index_make);
    struct witness witness = {X509_STORE_CTX_get_verify_cb(verification), X509_V_OK};
    *fault = X509_V_ERR_OUT_OF_MEM;
    if (witness_index < 0 || !X509_STORE_CTX_set_ex_data(verification, witness_index, &witness))
        return 0;
    X509_STORE_CTX_set_verify_cb(verification, witness_observe);
    int result = verifier_run(verifier, verification);
    X509_STORE_CTX_set_verify_cb(verification, witness.callback);
    X509_STORE_CTX_set_ex_data(verification, witness_index, NULL);

    *fault = witness.fault ? witness.fault : X509_STORE_CTX_get_error(verification);
    /* The program has refused the chain, or accepted it without verifying anything. */
    if (*fault == X509_V_OK &&
        (result <= 0 || sk_X509_num(X509_STORE_CTX_get0_chain(verification)) <= 0))
        *fault = X509_V_ERR_APPLICATION_VERIFICATION;
    return result;
}

int evidence_gather(struct pinstore *store, const json_t *policy, X509_STORE_CTX *verification,
                    struct verifier verifier, struct evidence *evidence) {
    struct anchors anchors = {0};
    *evidence = (struct evidence){.fault = X509_V_ERR_OUT_OF_MEM};
    int result = 0;
    if (!policy || anchors_impose(store, policy, verification, &anchors))
        result = witnessed_verify(verification, verifier, &evidence->fault);

    const STACK_OF(X509) *validated = X509_STORE_CTX_get0_chain(verification);
    struct error error;
    if (evidence->fault == X509_V_OK &&
        chain_from_certificates(validated, &evidence->chain, &error) < 0)
        evidence->fault =
            error.kind == ERROR_LIMIT ? X509_V_ERR_CERT_CHAIN_TOO_LONG : X509_V_ERR_OUT_OF_MEM;
    if (evidence->fault != X509_V_OK)
        evidence->chain.count = 0;
    else if (anchors.system)
        evidence->system_anchor =
            X509_cmp(anchors.system, sk_X509_value(validated, sk_X509_num(validated) - 1)) == 0;
    anchors_release(verification, &anchors);
    return result;
}

static int plain_callback(int ok, X509_STORE_CTX *verification) {
    (void)verification;
    return ok;
}

void evidence_find(struct pinstore *store, const json_t *policy, SSL *ssl,
                   struct evidence *evidence) {
    X509 *leaf = SSL_get0_peer_certificate(ssl);
    if (evidence_load(SSL_get_session(ssl), evidence) || !leaf)
        return;
    if (SSL_get_verify_result(ssl) != X509_V_OK) {
        evidence->fault = (int)SSL_get_verify_result(ssl);
        return;
    }
    X509_STORE *trust = NULL;
    SSL_get0_verify_cert_store(ssl, &trust);
    X509_STORE_CTX *verification = X509_STORE_CTX_new();
    if (verification &&
        X509_STORE_CTX_init(verification,
                            trust ? trust : SSL_CTX_get_cert_store(SSL_get_SSL_CTX(ssl)), leaf,
                            SSL_get_peer_cert_chain(ssl)) &&
        X509_STORE_CTX_set_default(verification, "ssl_server") &&
        X509_VERIFY_PARAM_set1(X509_STORE_CTX_get0_param(verification), SSL_get0_param(ssl))) {
        X509_STORE_CTX_set_verify_cb(verification, plain_callback);
        evidence_gather(store, policy, verification, (struct verifier){0}, evidence);
    }
    X509_STORE_CTX_free(verification);
}
