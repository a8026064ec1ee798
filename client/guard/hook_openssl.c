#include "client/guard/hook.h"

/* libssl calls this in libcrypto for each SSL_CTX, shortly before it runs the constructors. */
HOOK(void *, CTLOG_STORE_new_ex, "OPENSSL_3.0.0", (void *library, const char *properties)) {
    static const char name[] = "CTLOG_STORE_new_ex";
    void *(*real)(void *, const char *);
    void *next = *(void **)&real = loader_next(name, CALLER, "libcrypto.so.3");
    contexts_watch_shared();
    if (next != loader_symbol_of("libcrypto.so.3", name))
        loader_warn_foreign();
    return real ? real(library, properties) : NULL;
}

/* The program's verifier goes behind ours, so that a refusal is a certificate error. */
HOOK(void, SSL_CTX_set_cert_verify_callback, "OPENSSL_3.0.0",
     (void *context, verify_callback *verify, void *argument)) {
    static const char name[] = "SSL_CTX_set_cert_verify_callback";
    const struct openssl_adapter *adapter = openssl_slot.adapter;
    void (*real)(void *, verify_callback *, void *);
    void *next = *(void **)&real = loader_next(name, CALLER, "libssl.so.3");
    bool ours = adapter && next == loader_symbol_of("libssl.so.3", name);
    if (real && !(ours && adapter->set_verifier(context, verify, argument)))
        real(context, verify, argument);
}
