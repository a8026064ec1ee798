/* Runs the program's own verification, and sees whether the guard may rely on its chain. */
#pragma once

#include "client/openssl/context.h"

struct openssl_witness {
    /* The first error, even if the program's callback let it pass; or X509_V_OK. */
    int fault;
    /* The chain was validated as strictly as the guard itself would, which saves doing it again. */
    bool sound;
    X509_STORE_CTX_verify_cb callback;
};

/* Each returns what the verifier did. */
int verifier_run(struct verifier verifier, X509_STORE_CTX *verification);
int witness_run(struct openssl_witness *witness, struct verifier verifier,
                X509_STORE_CTX *verification);
