/*
 * What verifying a server's chain showed. It is kept in the TLS session, for unpinned hosts too,
 * because a resumed handshake verifies nothing and the pins may have changed by then.
 */
#pragma once

#include <openssl/ssl.h>

#include "client/core/handle.h"
#include "common/openssl/certificate.h"

struct evidence {
    /* X509_V_OK, or the first error, even if the program's callback let it pass. */
    int fault;
    /* The chain ends at one of the system's anchors. Known only under an app's policy. */
    bool system_anchor;
    /* Empty after a fault. */
    struct chain chain;
};

/* What the program verifies with: X509_verify_cert(), or its own callback. */
struct verifier {
    int (*verify)(X509_STORE_CTX *verification, void *argument);
    void *argument;
};

int verifier_run(struct verifier verifier, X509_STORE_CTX *verification);

/*
 * Runs the verifier, against the policy's anchors if there is a policy, and returns what it
 * returned.
 */
int evidence_gather(struct pinstore *store, const json_t *policy, X509_STORE_CTX *verification,
                    struct verifier verifier, struct evidence *evidence);
/* From the session, or for a connection that was not guarded, by verifying its chain again. */
void evidence_find(struct pinstore *store, const json_t *policy, SSL *ssl,
                   struct evidence *evidence);
bool evidence_save(SSL_SESSION *session, const struct evidence *evidence);
/* False, and a fault in the evidence, if the session has none. */
bool evidence_load(SSL_SESSION *session, struct evidence *evidence);
