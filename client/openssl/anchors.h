/* Putting an app's trust anchors in place of the program's own. */
#pragma once

#include <openssl/x509.h>

#include "client/core/handle.h"

/* A zeroed one holds nothing. */
struct anchors {
    STACK_OF(X509) *trusted;
    /* The system's anchor for this chain, if the policy trusts the system and there is one. */
    X509 *system;
};

/* False if memory runs out. Call anchors_release() after the verification, whatever the result. */
bool anchors_impose(struct pinstore *store, const json_t *policy, X509_STORE_CTX *verification,
                    struct anchors *anchors);
void anchors_release(X509_STORE_CTX *verification, struct anchors *anchors);
