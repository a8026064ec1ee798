/* The parts of a GnuTLS client that knows nothing of pinstore. */
#pragma once

#include <gnutls/x509.h>
#include <stdbool.h>
#include <string.h>

#include "client.h"

static inline bool is(const json_t *order, const char *key, const char *value) {
    return text_of(order, key) && strcmp(text_of(order, key), value) == 0;
}

/* gnutls_verify.c: the order's "verify" says how. */

void verify_prepare(gnutls_session_t session, gnutls_certificate_credentials_t credentials,
                    const json_t *order);
/* Whether the program goes on after the handshake. */
bool verify_afterwards(gnutls_session_t session, const json_t *order);
/* How many ECDSA signatures the process has checked, and how often it was asked for an issuer. */
extern int signatures_checked, issuers_asked;

/* gnutls_keys.c: the order's "take" says how. */

void keys_prepare(gnutls_session_t session, const json_t *order);
/* Whether it got the session's keys, or something that is made from them. */
bool keys_take(gnutls_session_t session, const json_t *order);
