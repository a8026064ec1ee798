#include "client/openssl/witness.h"

#include <openssl/x509v3.h>

#include "client/base/table.h"
#include "common/openssl/search.h"

/* From X509_STORE_CTX to struct openssl_witness, while it is verified. */
static struct table witnesses;

/* Stands before the program's verify callback, which may forgive an error and even erase it. */
static int witness_observe(int ok, X509_STORE_CTX *verification) {
    /* The path of a CRL is verified in a child context, with this same callback. */
    X509_STORE_CTX *parent = X509_STORE_CTX_get0_parent_ctx(verification);
    struct openssl_witness *witness = table_get(&witnesses, parent ? parent : verification);
    if (!witness)
        return 0;
    if (!ok && !parent && witness->fault == X509_V_OK)
        witness->fault = verification_fault(verification);
    return witness->callback ? witness->callback(ok, verification) : ok;
}

int verifier_run(struct verifier verifier, X509_STORE_CTX *verification) {
    if (verifier.verify)
        return verifier.verify(verification, verifier.argument);
    return X509_verify_cert(verification);
}

static bool settings_are_strict(X509_STORE_CTX *verification) {
    const unsigned long softening = X509_V_FLAG_USE_CHECK_TIME | X509_V_FLAG_NO_CHECK_TIME |
                                    X509_V_FLAG_IGNORE_CRITICAL | X509_V_FLAG_ALLOW_PROXY_CERTS;
    const X509_VERIFY_PARAM *parameters = X509_STORE_CTX_get0_param(verification);
    const X509_STORE *store = X509_STORE_CTX_get0_store(verification);
    if (X509_VERIFY_PARAM_get_flags(parameters) & softening)
        return false;
    /* Level 0 allows signatures made with MD5 and SHA-1. */
    if (X509_VERIFY_PARAM_get_auth_level(parameters) < 1)
        return false;
    /* The program checks the signatures with a function of its own. */
    if (store && X509_STORE_get_verify(store))
        return false;
    /* Its callback has taken the place of ours, so errors may have gone unseen. */
    return X509_STORE_CTX_get_verify_cb(verification) == witness_observe;
}

/* A program can ask for any purpose, and with DANE a chain can end before it reaches an anchor. */
static bool chain_is_a_servers(X509_STORE_CTX *verification) {
    const STACK_OF(X509) *chain = X509_STORE_CTX_get0_chain(verification);
    for (int i = 0; i < sk_X509_num(chain); i++)
        if (X509_check_purpose(sk_X509_value(chain, i), X509_PURPOSE_SSL_SERVER, i > 0) <= 0)
            return false;
    return sk_X509_num(chain) > X509_STORE_CTX_get_num_untrusted(verification);
}

int witness_run(struct openssl_witness *witness, struct verifier verifier,
                X509_STORE_CTX *verification) {
    *witness = (struct openssl_witness){.callback = X509_STORE_CTX_get_verify_cb(verification)};
    if (verifier.verify || !table_put(&witnesses, verification, witness)) {
        int result = verifier_run(verifier, verification);
        witness->fault = X509_STORE_CTX_get_error(verification);
        return result;
    }
    X509_STORE_CTX_set_verify_cb(verification, witness_observe);
    /* The program's callback can change the settings on the way. */
    bool began_strictly = settings_are_strict(verification);
    int result = X509_verify_cert(verification);
    bool had_no_error = result > 0 && witness->fault == X509_V_OK;
    if (began_strictly && had_no_error && settings_are_strict(verification))
        witness->sound = chain_is_a_servers(verification);
    X509_STORE_CTX_set_verify_cb(verification, witness->callback);
    table_take(&witnesses, verification);
    return result;
}
