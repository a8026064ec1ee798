/*
 * Preloaded by `pinstore run`. It guards every SSL_CTX as it is made, and keeps the callbacks
 * that the program sets later behind its own.
 */
#include <dlfcn.h>

#include "client/guard/messages.h"
#include "client/openssl/enforce.h"

static struct {
    SSL_CTX *(*context_new)(OSSL_LIB_CTX *library, const char *properties,
                            const SSL_METHOD *method);
    void (*context_set_verifier)(SSL_CTX *context, int (*verify)(X509_STORE_CTX *, void *),
                                 void *argument);
    void (*context_set_info)(SSL_CTX *context, info_callback *callback);
    info_callback *(*context_get_info)(SSL_CTX *context);
    void (*set_info)(SSL *ssl, info_callback *callback);
    int (*verify)(X509_STORE_CTX *verification);
} real;

static struct pinstore *store;
/* Set while we verify, so that our own X509_verify_cert() steps aside. */
static _Thread_local bool verifying;

static void shim_load(void) {
    *(void **)&real.context_new = dlsym(RTLD_NEXT, "SSL_CTX_new_ex");
    *(void **)&real.context_set_verifier = dlsym(RTLD_NEXT, "SSL_CTX_set_cert_verify_callback");
    *(void **)&real.context_set_info = dlsym(RTLD_NEXT, "SSL_CTX_set_info_callback");
    *(void **)&real.context_get_info = dlsym(RTLD_NEXT, "SSL_CTX_get_info_callback");
    *(void **)&real.set_info = dlsym(RTLD_NEXT, "SSL_set_info_callback");
    *(void **)&real.verify = dlsym(RTLD_NEXT, "X509_verify_cert");
    guard_observer = &messages_observer;
    store = pinstore_new();
}

/* A constructor, to read the environment before the program can change it. Others may run first. */
__attribute__((constructor)) static void shim_prepare(void) {
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, shim_load);
}

static int verify_once(X509_STORE_CTX *verification, struct verifier verifier) {
    verifying = true;
    int result = enforce_verify(store, verification, verifier);
    verifying = false;
    return result;
}

static int on_verify(X509_STORE_CTX *verification, void *guard) {
    return verify_once(verification, ((const struct guard *)guard)->verifier);
}

/* A program that finds OpenSSL with dlsym() passes all the rest by, but libssl still calls this. */
int X509_verify_cert(X509_STORE_CTX *verification) {
    shim_prepare();
    const SSL *ssl = verification && !verifying ? enforce_client_of(verification) : NULL;
    if (!ssl || guard_get(SSL_get_SSL_CTX(ssl)))
        return real.verify(verification);
    return verify_once(verification, (struct verifier){0});
}

SSL_CTX *SSL_CTX_new_ex(OSSL_LIB_CTX *library, const char *properties, const SSL_METHOD *method) {
    shim_prepare();
    SSL_CTX *context = store ? real.context_new(library, properties, method) : NULL;
    struct guard *guard = context ? enforce_attach(store, context) : NULL;
    if (!guard) {
        SSL_CTX_free(context);
        return NULL;
    }
    real.context_set_verifier(context, on_verify, guard);
    real.context_set_info(context, enforce_on_info);
    return context;
}

SSL_CTX *SSL_CTX_new(const SSL_METHOD *method) {
    return SSL_CTX_new_ex(NULL, NULL, method);
}

void SSL_CTX_set_cert_verify_callback(SSL_CTX *context, int (*verify)(X509_STORE_CTX *, void *),
                                      void *argument) {
    struct guard *guard = guard_get(context);
    if (guard)
        guard->verifier = (struct verifier){verify, argument};
    else
        real.context_set_verifier(context, verify, argument);
}

void SSL_CTX_set_info_callback(SSL_CTX *context, info_callback *callback) {
    struct guard *guard = guard_get(context);
    if (guard)
        guard->info = callback;
    else
        real.context_set_info(context, callback);
}

info_callback *SSL_CTX_get_info_callback(SSL_CTX *context) {
    const struct guard *guard = guard_get(context);
    return guard ? guard->info : real.context_get_info(context);
}

/* A connection's own callback takes the place of its context's, so it is wrapped too. */

static int info_index = -1;

static void info_index_make(void) {
    info_index = SSL_get_ex_new_index(0, NULL, NULL, NULL, NULL);
}

info_callback *SSL_get_info_callback(const SSL *ssl) {
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, info_index_make);
    info_callback *callback = NULL;
    if (info_index >= 0)
        *(void **)&callback = SSL_get_ex_data(ssl, info_index);
    return callback;
}

static void on_connection_info(const SSL *ssl, int where, int value) {
    info_callback *callback = SSL_get_info_callback(ssl);
    enforce_on_event((SSL *)ssl, where);
    if (callback)
        callback(ssl, where, value);
}

void SSL_set_info_callback(SSL *ssl, info_callback *callback) {
    /* Called for its effect: it makes the index. */
    SSL_get_info_callback(ssl);
    bool wrapped = info_index >= 0 && SSL_set_ex_data(ssl, info_index, *(void **)&callback);
    real.set_info(ssl, callback && wrapped ? on_connection_info : callback);
}
