/* The adapter for GnuTLS, as a stub of the first interface loads it after an upgrade. */
#include "client/gnutls/gates.h"
#include "client/gnutls/handshake.h"
#include "client/gnutls/offer.h"
#include "client/gnutls/verdict.h"
#include "client/gnutls/verification.h"
#include "client/guard/adapters/routes.h"

static bool opened(gnutls_session_t session) {
    handshake_closing(session);
    return handshake_opened(session, 0, routes_store(), NULL);
}

/* The name ends with a NUL. */
static void name_verified(gnutls_session_t gnutls, const void *name, size_t length) {
    struct session *session = session_find(gnutls);
    (void)length;
    if (!session)
        return;
    session_lock(session);
    if (session_add_names(session, &(gnutls_typed_vdata_st){GNUTLS_DT_DNS_HOSTNAME, (void *)name},
                          1))
        verdict_reopen(session);
    session_unlock(session);
}

static void peer_verified(gnutls_session_t session, unsigned *status) {
    verification_of_peer_end(session, verification_of_peer_begin(session, NULL, 0), status);
}

static void chain_verified(gnutls_x509_trust_list_t list, gnutls_x509_crt_t *chain, unsigned length,
                           unsigned status) {
    verification_by_list_unwatched(&(struct list_call){list, chain, length, .status = &status});
}

EXPORTED const struct {
    struct adapter base;
    __typeof__(opened) *opened;
    __typeof__(handshake_closing) *closing;
    __typeof__(handshake_sni_set) *sni_set;
    __typeof__(name_verified) *name_verified;
    __typeof__(handshake_secrets_leave) *quic_set;
    __typeof__(handshake_run) *handshake;
    __typeof__(gates_pass) *transfer;
    __typeof__(peer_verified) *peer_verified;
    __typeof__(chain_verified) *chain_verified;
    __typeof__(gates_data_stored) *data_stored;
    __typeof__(offer_admit) *may_resume;
} pinstore_adapter_1 = {
    .base = {routes_join_1, routes_prepare},
    .opened = opened,
    .closing = handshake_closing,
    .sni_set = handshake_sni_set,
    .name_verified = name_verified,
    .quic_set = handshake_secrets_leave,
    .handshake = handshake_run,
    .transfer = gates_pass,
    .peer_verified = peer_verified,
    .chain_verified = chain_verified,
    .data_stored = gates_data_stored,
    .may_resume = offer_admit,
};
