/* The hooks that make a handshake obey the store. pinstore_enforce() and the shim install them. */
#pragma once

#include "client/openssl/guard.h"

/* Guards the context and hooks its ClientHello. The caller sets the other two hooks. */
struct guard *enforce_attach(struct pinstore *store, SSL_CTX *context);
/* For SSL_CTX_set_cert_verify_callback(), with the guard as its argument. */
int enforce_on_verify(X509_STORE_CTX *verification, void *guard);
/* For SSL_CTX_set_info_callback(). It is enforce_on_event(), then the guard's `info`. */
void enforce_on_info(const SSL *ssl, int where, int value);
void enforce_on_event(SSL *ssl, int where);

/* Verifies and judges a server's chain. Returns as X509_verify_cert() does. */
int enforce_verify(struct pinstore *store, X509_STORE_CTX *verification, struct verifier verifier);
/* The client connection that is being verified, or NULL. */
SSL *enforce_client_of(X509_STORE_CTX *verification);
