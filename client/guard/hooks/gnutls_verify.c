/* The hooks on the program's own verification of a server. */
#include "client/base/table.h"
#include "client/guard/hooks/gnutls.h"

/* From credentials to their verify function, which GnuTLS does not give back. */
static struct table verifiers;

gnutls_certificate_verify_function *credentials_verifier(const void *credentials) {
    gnutls_certificate_verify_function *verifier;
    *(void **)&verifier = table_get(&verifiers, credentials);
    return verifier;
}

/* If it cannot be kept, GnuTLS still calls it, as it does one that was set unseen. */
HOOK(void, gnutls_certificate_set_verify_function, "GNUTLS_3_4",
     (gnutls_certificate_credentials_t credentials, gnutls_certificate_verify_function *verifier)) {
    RESOLVE(gnutls_certificate_set_verify_function, NULL, );
    (void)adapter;
    real(credentials, verifier);
    table_put(&verifiers, credentials, *(void **)&verifier);
}

HOOK(void, gnutls_certificate_free_credentials, "GNUTLS_3_4",
     (gnutls_certificate_credentials_t credentials)) {
    RESOLVE(gnutls_certificate_free_credentials, NULL, );
    /* Whichever copy of GnuTLS the call is for, the adapter knows whether they are its own. */
    adapter = gnutls_slot.adapter;
    if (adapter)
        adapter->credentials_freeing(credentials);
    table_take(&verifiers, credentials);
    real(credentials);
}

HOOK(void, gnutls_session_set_verify_function, "GNUTLS_3_4",
     (gnutls_session_t session, gnutls_certificate_verify_function *verifier)) {
    RESOLVE(gnutls_session_set_verify_function, session, );
    real(session, adapter ? adapter->verifier_wrap(session, verifier) : verifier);
}

HOOK(void, gnutls_session_set_verify_cert, "GNUTLS_3_4",
     (gnutls_session_t session, const char *name, unsigned flags)) {
    RESOLVE(gnutls_session_set_verify_cert, session, );
    real(session, name, flags);
    if (adapter)
        adapter->name_promised(session, name);
}

HOOK(void, gnutls_session_set_verify_cert2, "GNUTLS_3_4",
     (gnutls_session_t session, gnutls_typed_vdata_st *data, unsigned count, unsigned flags)) {
    RESOLVE(gnutls_session_set_verify_cert2, session, );
    real(session, data, count, flags);
    if (adapter)
        adapter->data_promised(session, data, count);
}

HOOK(int, gnutls_certificate_verify_peers, "GNUTLS_3_4",
     (gnutls_session_t session, gnutls_typed_vdata_st *data, unsigned count, unsigned *status)) {
    RESOLVE(gnutls_certificate_verify_peers, session, MISSING);
    if (!adapter)
        return real(session, data, count, status);
    void *outer = adapter->peer_verifying(session, data, count);
    int result = real(session, data, count, status);
    adapter->peer_verified(session, outer, result == 0 ? status : NULL);
    return result;
}

HOOK(int, gnutls_certificate_verify_peers2, "GNUTLS_3_4",
     (gnutls_session_t session, unsigned *status)) {
    RESOLVE(gnutls_certificate_verify_peers2, session, MISSING);
    if (!adapter)
        return real(session, status);
    void *outer = adapter->peer_verifying(session, NULL, 0);
    int result = real(session, status);
    adapter->peer_verified(session, outer, result == 0 ? status : NULL);
    return result;
}

HOOK(int, gnutls_certificate_verify_peers3, "GNUTLS_3_4",
     (gnutls_session_t session, const char *name, unsigned *status)) {
    RESOLVE(gnutls_certificate_verify_peers3, session, MISSING);
    if (!adapter)
        return real(session, name, status);
    gnutls_typed_vdata_st data = {GNUTLS_DT_DNS_HOSTNAME, (unsigned char *)name, 0};
    void *outer = adapter->peer_verifying(session, &data, 1);
    int result = real(session, name, status);
    adapter->peer_verified(session, outer, result == 0 ? status : NULL);
    return result;
}

static int verify_crt_call(const struct list_call *call, void *function) {
    __typeof__(gnutls_x509_trust_list_verify_crt) *real;
    *(void **)&real = function;
    return real(call->list, call->chain, call->length, call->flags, call->status, call->output);
}

HOOK(int, gnutls_x509_trust_list_verify_crt, "GNUTLS_3_4",
     (gnutls_x509_trust_list_t list, gnutls_x509_crt_t *chain, unsigned length, unsigned flags,
      unsigned *status, gnutls_verify_output_function *output)) {
    RESOLVE(gnutls_x509_trust_list_verify_crt, NULL, MISSING);
    if (!adapter)
        return real(list, chain, length, flags, status, output);
    struct list_call arguments = {list, chain, length, NULL, 0, flags, status, output};
    return adapter->list_verify(&arguments, verify_crt_call, call.function);
}

static int verify_crt2_call(const struct list_call *call, void *function) {
    __typeof__(gnutls_x509_trust_list_verify_crt2) *real;
    *(void **)&real = function;
    return real(call->list, call->chain, call->length, call->data, call->count, call->flags,
                call->status, call->output);
}

HOOK(int, gnutls_x509_trust_list_verify_crt2, "GNUTLS_3_4",
     (gnutls_x509_trust_list_t list, gnutls_x509_crt_t *chain, unsigned length,
      gnutls_typed_vdata_st *data, unsigned count, unsigned flags, unsigned *status,
      gnutls_verify_output_function *output)) {
    RESOLVE(gnutls_x509_trust_list_verify_crt2, NULL, MISSING);
    if (!adapter)
        return real(list, chain, length, data, count, flags, status, output);
    struct list_call arguments = {list, chain, length, data, count, flags, status, output};
    return adapter->list_verify(&arguments, verify_crt2_call, call.function);
}

HOOK(int, gnutls_x509_trust_list_verify_named_crt, "GNUTLS_3_4",
     (gnutls_x509_trust_list_t list, gnutls_x509_crt_t leaf, const void *name, size_t length,
      unsigned flags, unsigned *status, gnutls_verify_output_function *output)) {
    RESOLVE(gnutls_x509_trust_list_verify_named_crt, NULL, MISSING);
    int result = real(list, leaf, name, length, flags, status, output);
    if (adapter && result == 0)
        adapter->named_verified(leaf, name, length, *status);
    return result;
}

HOOK(int, gnutls_x509_crt_list_verify, "GNUTLS_3_4",
     (const gnutls_x509_crt_t *chain, unsigned length, const gnutls_x509_crt_t *anchors,
      unsigned anchor_count, const gnutls_x509_crl_t *lists, unsigned list_count, unsigned flags,
      unsigned *status)) {
    RESOLVE(gnutls_x509_crt_list_verify, NULL, MISSING);
    int result = real(chain, length, anchors, anchor_count, lists, list_count, flags, status);
    if (adapter && result == 0)
        adapter->array_verified(&(struct array_call){chain, length, anchors, anchor_count, lists,
                                                     list_count, flags, *status});
    return result;
}

HOOK(unsigned, gnutls_x509_crt_check_hostname, "GNUTLS_3_4",
     (gnutls_x509_crt_t certificate, const char *name)) {
    RESOLVE(gnutls_x509_crt_check_hostname, NULL, 0);
    unsigned matches = real(certificate, name);
    if (adapter && matches && !adapter->host_matched(certificate, name))
        return 0;
    return matches;
}

HOOK(unsigned, gnutls_x509_crt_check_hostname2, "GNUTLS_3_4",
     (gnutls_x509_crt_t certificate, const char *name, unsigned flags)) {
    RESOLVE(gnutls_x509_crt_check_hostname2, NULL, 0);
    unsigned matches = real(certificate, name, flags);
    if (adapter && matches && !adapter->host_matched(certificate, name))
        return 0;
    return matches;
}
