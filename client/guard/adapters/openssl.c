/* The adapter for OpenSSL, as a stub loads it. */
#include <dlfcn.h>
#include <errno.h>
#include <string.h>

#include "client/guard/adapters/routes.h"
#include "client/openssl/enforce.h"
#include "client/openssl/name_check.h"
#include "client/openssl/verify.h"

/* A second libssl, under another name, may share the process's libcrypto. */
static bool context_is_ours(const SSL_CTX *context) {
    static const SSL_METHOD *_Atomic known;
    const SSL_METHOD *method = SSL_CTX_get_ssl_method(context);
    Dl_info theirs, ours;
    if (method != known && (!dladdr(method, &theirs) || !dladdr(TLS_method(), &ours) ||
                            theirs.dli_fbase != ours.dli_fbase))
        return false;
    known = method;
    return true;
}

static int forbid(const SSL *ssl, const SSL_CTX *context, int operation, int bits, int nid,
                  void *other, void *argument) {
    (void)ssl, (void)context, (void)operation, (void)bits, (void)nid, (void)other, (void)argument;
    return 0;
}

/* Each route that has joined shows us the context. */
static void context_guard(void *context) {
    if (!context_is_ours(context))
        return;
    struct guarded_context *guarded = context_find(context);
    if (guarded) {
        context_set_store(guarded, routes_store());
        return;
    }
    guarded = enforce_attach(routes_store(), context);
    if (guarded)
        SSL_CTX_set_cert_verify_callback(context, verify_on_certificates, guarded);
    else
        SSL_CTX_set_security_callback(context, forbid);
}

static bool verifier_set(void *context, verify_callback *verify, void *argument) {
    struct guarded_context *guarded = context_find(context);
    struct verifier verifier = {(int (*)(X509_STORE_CTX *, void *))verify, argument};
    if (!guarded || verifier.verify == verify_on_certificates)
        return false;
    guarded->verifier = verifier;
    return true;
}

/* A length of 0 means that the name ends with a NUL. */
static int host_matched(void *certificate, const char *name, size_t length, char **matched_name) {
    int saved = errno;
    bool passes = name_check_passes(certificate, name, length ? length : strlen(name));
    errno = saved;
    if (passes)
        return 1;
    if (matched_name) {
        OPENSSL_free(*matched_name);
        *matched_name = NULL;
    }
    return 0;
}

EXPORTED const struct openssl_adapter pinstore_adapter_1 = {
    .base = {routes_join_1, routes_prepare},
    .guard = context_guard,
    .set_verifier = verifier_set,
};

EXPORTED const struct openssl_adapter pinstore_adapter_2 = {
    .base = {routes_join, routes_prepare},
    .guard = context_guard,
    .set_verifier = verifier_set,
    .host_matched = host_matched,
};

EXPORTED extern const struct openssl_adapter pinstore_adapter_3
    __attribute__((alias("pinstore_adapter_2")));
