#include "client/guard/contexts.h"
#include "client/guard/hook.h"
#include "client/guard/libraries.h"

static bool is_usual(const struct object *object, const char *soname) {
    return object->dynamic == objects_find_soname(soname).dynamic;
}

static bool context_may_be_made(const struct library *libcrypto, const void *caller) {
    struct object libssl = objects_find_address(caller);
    if (loader_is_off() || !object_function(&libssl, "SSL_CTX_new_ex"))
        return true;
    if (!is_usual(&libssl, LIBSSL) || !is_usual(&libcrypto->object, LIBCRYPTO))
        return loader_allow_other_library();
    return contexts_watch_shared();
}

/* libssl calls this in libcrypto for each SSL_CTX, shortly before it runs the constructors. */
HOOK(void *, CTLOG_STORE_new_ex, "OPENSSL_3.0.0", (void *library, const char *properties)) {
    static const char name[] = "CTLOG_STORE_new_ex";
    struct library libcrypto = library_of_caller("CTLOG_STORE_free", name, CALLER);
    void *(*real)(void *, const char *);
    *(void **)&real = library_function(&libcrypto.object, name);
    if (!real || !context_may_be_made(&libcrypto, CALLER))
        return NULL;
    return real(library, properties);
}

struct ownership {
    const void *context;
    struct object libssl;
};

/* A context points to its method, which lies in the libssl that made it. */
static bool context_claim(const struct object *object, void *argument) {
    struct ownership *ownership = argument;
    const void *(*method_of)(const void *context);
    *(void **)&method_of = object_function(object, "SSL_CTX_get_ssl_method");
    if (!method_of ||
        objects_find_address(method_of(ownership->context)).dynamic != object->dynamic)
        return false;
    ownership->libssl = *object;
    return true;
}

/* The program's verifier goes behind ours, so that a refusal is a certificate error. */
HOOK(void, SSL_CTX_set_cert_verify_callback, "OPENSSL_3.0.0",
     (void *context, verify_callback *verify, void *argument)) {
    static const char name[] = "SSL_CTX_set_cert_verify_callback";
    const struct openssl_adapter *adapter = openssl_slot.adapter;
    if (adapter && adapter->set_verifier(context, verify, argument))
        return;
    struct ownership ownership = {context};
    objects_each(context_claim, &ownership);
    if (!ownership.libssl.dynamic)
        ownership.libssl = library_of_caller("SSL_CTX_new_ex", name, CALLER).object;
    void (*real)(void *, verify_callback *, void *);
    *(void **)&real = library_function(&ownership.libssl, name);
    if (real)
        real(context, verify, argument);
}
