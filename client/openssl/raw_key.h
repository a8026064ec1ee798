/*
 * A server that shows a raw public key in place of a certificate (RFC 7250). OpenSSL allows that
 * from 3.2 on, and a guard may meet a newer OpenSSL than it was built with.
 */
#pragma once

#include <openssl/ssl.h>

#include "client/core/names.h"

/* Each fills a leaf that is absent, if the server has shown such a key. It bears no name. */
void raw_key_of_verification(const X509_STORE_CTX *verification, struct leaf *leaf);
void raw_key_of_session(SSL_SESSION *session, struct leaf *leaf);
