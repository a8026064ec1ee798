/* OpenSSL's certificates as text and as pins. */
#pragma once

#include <jansson.h>
#include <openssl/x509.h>

#include "common/pin.h"

struct subject_text {
    char text[200];
};

/*
 * OpenSSL's global library context, and never a thread's default, which the program may free. Where
 * the program keeps its algorithms elsewhere and leaves the global one empty, this is one of ours.
 */
OSSL_LIB_CTX *certificate_library(void);

/* A JSON string of PEM, or NULL. */
json_t *certificate_to_json(const X509 *certificate);
/* Each returns NULL unless the text begins with a valid certificate. */
X509 *certificate_from_pem(const char *pem);
X509 *certificate_from_der(const unsigned char *der, size_t size);
X509 *certificate_from_json(const json_t *pem);
/* As much of a chain as a report takes: those within the limits, as a list of PEM. */
json_t *certificates_to_json(const STACK_OF(X509) *certificates);
void certificates_free(STACK_OF(X509) *certificates);
/* Safe to print. */
struct subject_text certificate_subject(const X509 *certificate);
struct subject_text certificate_issuer(const X509 *certificate);

/* Adds to an object, from pin to subject, those keys of the chain that are in a list of PEM. */
void certificates_name_pins(const json_t *pems, const struct chain *chain, json_t *names);

/* ERROR_INVALID for a key that is incomplete on its own. */
int pin_from_key(const X509_PUBKEY *key, struct pin *pin, struct error *error);
/* Leaves out the keys that cannot be pinned (§2.6). */
int chain_from_certificates(const STACK_OF(X509) *certificates, struct chain *chain,
                            struct error *error);
