/* The verdict on the certificates of a full handshake. */
#pragma once

#include "client/openssl/context.h"

/*
 * For SSL_CTX_set_cert_verify_callback(), with the guarded context as its argument. It runs the
 * program's own verification, and then judges the server.
 */
int verify_on_certificates(X509_STORE_CTX *verification, void *guarded);
/*
 * Whether the server has passed. If the verify callback has not run, it is judged now. A refusal
 * there holds here too, whatever the program made of it.
 */
bool verify_late(const struct guarded_context *guarded, SSL *ssl);
