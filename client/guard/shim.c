/*
 * Preloaded by `pinstore run`. It guards every SSL_CTX as it is made, and keeps the verifier that
 * the program sets later behind its own.
 */
#include <dlfcn.h>

#include "client/guard/messages.h"
#include "client/openssl/enforce.h"

static void (*set_verifier)(SSL_CTX *context, int (*verify)(X509_STORE_CTX *, void *),
                            void *argument);
static struct pinstore *store;

static void on_context(void *context, void *data, CRYPTO_EX_DATA *all, int index, long number,
                       void *argument) {
    struct guard *guard = store ? enforce_attach(store, context) : NULL;
    (void)data, (void)all, (void)index, (void)number, (void)argument;
    if (guard)
        set_verifier(context, enforce_on_verify, guard);
}

__attribute__((constructor)) static void shim_load(void) {
    *(void **)&set_verifier = dlsym(RTLD_NEXT, "SSL_CTX_set_cert_verify_callback");
    observer = &messages_observer;
    store = pinstore_new();
    SSL_CTX_get_ex_new_index(0, NULL, on_context, NULL, NULL);
}

void SSL_CTX_set_cert_verify_callback(SSL_CTX *context, int (*verify)(X509_STORE_CTX *, void *),
                                      void *argument) {
    struct guard *guard = guard_get(context);
    if (guard)
        guard->verifier = (struct verifier){verify, argument};
    else
        set_verifier(context, verify, argument);
}
