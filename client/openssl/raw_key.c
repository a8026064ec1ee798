#include "client/openssl/raw_key.h"

#include "common/openssl/certificate.h"

/* NOLINTBEGIN(readability-redundant-declaration) */
__attribute__((weak)) EVP_PKEY *X509_STORE_CTX_get0_rpk(const X509_STORE_CTX *verification);
__attribute__((weak)) EVP_PKEY *SSL_SESSION_get0_peer_rpk(SSL_SESSION *session);
/* NOLINTEND(readability-redundant-declaration) */

static void key_read(EVP_PKEY *key, struct leaf *leaf) {
    X509_PUBKEY *encoded = NULL;
    struct error ignored;
    if (key && X509_PUBKEY_set(&encoded, key))
        leaf->present = pin_from_key(encoded, &leaf->pin, &ignored) == 0;
    X509_PUBKEY_free(encoded);
}

void raw_key_of_verification(const X509_STORE_CTX *verification, struct leaf *leaf) {
    if (X509_STORE_CTX_get0_rpk)
        key_read(X509_STORE_CTX_get0_rpk(verification), leaf);
}

void raw_key_of_session(SSL_SESSION *session, struct leaf *leaf) {
    if (SSL_SESSION_get0_peer_rpk)
        key_read(SSL_SESSION_get0_peer_rpk(session), leaf);
}
