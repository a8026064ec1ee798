/* Certificates to and from text. */
#pragma once

#include <jansson.h>
#include <openssl/x509.h>

struct subject_text {
    char text[200];
};

/* A JSON string of PEM, or NULL. */
json_t *certificate_to_json(const X509 *certificate);
X509 *certificate_from_json(const json_t *pem);
/* As much of a chain as a report takes: those within the limits, as a list of PEM. */
json_t *certificates_to_json(const STACK_OF(X509) *certificates);
void certificates_free(STACK_OF(X509) *certificates);
/* Safe to print. */
struct subject_text certificate_subject(const X509 *certificate);
