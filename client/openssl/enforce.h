/* The hooks that make a handshake obey the store. */
#pragma once

#include "client/openssl/guard.h"

enum {
    /* For private use, and never sent. A second guard on the context takes the next free one. */
    FIRST_EXTENSION = 0xff70,
    LAST_EXTENSION = 0xff7f,
};

/* Guards the context. The caller then sets enforce_on_verify(). NULL if memory runs out. */
struct guard *enforce_attach(struct pinstore *store, SSL_CTX *context);
/* For SSL_CTX_set_cert_verify_callback(), with the guard as its argument. */
int enforce_on_verify(X509_STORE_CTX *verification, void *guard);
