#include "client/guard/contexts.h"
#include "client/guard/hooks/hook.h"
#include "client/guard/libraries.h"

#define VERSION "OPENSSL_3.0.0"

/* OpenSSL 1 has neither of these functions. */
static struct library_kind libssl_kind = {LIBSSL, {"SSL_CTX_new_ex", VERSION}};
static struct library_kind libcrypto_kind = {LIBCRYPTO, {"OSSL_LIB_CTX_new", VERSION}};

static bool context_may_be_made(const struct object *libcrypto, const void *caller) {
    if (loader_is_off())
        return true;
    /* Something other than SSL_CTX_new() wants a store of CT logs. */
    struct object libssl = objects_find_address(caller);
    if (!object_function(&libssl, &libssl_kind.marker))
        return true;
    if (!library_is_usual(&libssl_kind, &libssl) || !library_is_usual(&libcrypto_kind, libcrypto))
        return loader_allow_other_library();
    return contexts_watch_shared();
}

/* libssl calls this in libcrypto for each SSL_CTX, shortly before it runs the constructors. */
HOOK(void *, CTLOG_STORE_new_ex, VERSION, (void *library, const char *properties)) {
    const struct symbol *called = &symbol_CTLOG_STORE_new_ex;
    struct object libcrypto = library_of_caller(&libcrypto_kind, called, CALLER).object;
    void *(*real)(void *, const char *);
    *(void **)&real = library_function(&libcrypto, called);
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
    static const struct symbol getter = {"SSL_CTX_get_ssl_method", VERSION};
    struct ownership *ownership = argument;
    const void *(*method_of)(const void *context);
    *(void **)&method_of = object_function(object, &getter);
    if (!method_of)
        return false;
    if (objects_find_address(method_of(ownership->context)).dynamic != object->dynamic)
        return false;
    ownership->libssl = *object;
    return true;
}

/* The program's verifier goes behind ours, so that a refusal is a certificate error. */
HOOK(void, SSL_CTX_set_cert_verify_callback, VERSION,
     (void *context, verify_callback *verify, void *argument)) {
    const struct symbol *called = &symbol_SSL_CTX_set_cert_verify_callback;
    const struct openssl_adapter *adapter = openssl_slot.adapter;
    if (adapter && adapter->set_verifier(context, verify, argument))
        return;
    struct ownership ownership = {context, library_of_caller(&libssl_kind, called, CALLER).object};
    /* After a tail call, the context may be of another copy than the caller's. */
    if (!context_claim(&ownership.libssl, &ownership))
        objects_each(context_claim, &ownership);
    void (*real)(void *, verify_callback *, void *);
    *(void **)&real = library_function(&ownership.libssl, called);
    if (real)
        real(context, verify, argument);
}

HOOK(int, X509_check_host, VERSION,
     (void *certificate, const char *name, size_t length, unsigned flags, char **matched_name)) {
    const struct symbol *called = &symbol_X509_check_host;
    const struct openssl_adapter *adapter = openssl_slot.adapter;
    /* OpenSSL calls this in each handshake. What the program was linked with stays as it is. */
    static const void *_Atomic linked_library;
    static void *_Atomic linked_function;
    if (!linked_library) {
        linked_function = objects_next_function(called);
        linked_library = objects_next_definer(&libcrypto_kind.marker).dynamic;
    }
    struct object libcrypto = linked_library
                                  ? objects_find_address(linked_library)
                                  : library_of_caller(&libcrypto_kind, called, CALLER).object;
    __typeof__(hook_X509_check_host) *real;
    *(void **)&real = linked_function ? linked_function : library_function(&libcrypto, called);
    if (!real)
        return -1;
    int result = real(certificate, name, length, flags, matched_name);
    /* The adapter cannot read a certificate of another libcrypto. */
    if (result != 1 || !adapter || !library_is_usual(&libcrypto_kind, &libcrypto))
        return result;
    return adapter->host_matched(certificate, name, length, matched_name);
}
