/* The adapter for GnuTLS, as a stub loads it. */
#include "client/gnutls/enforce.h"
#include "client/gnutls/session.h"
#include "client/guard/adapters/routes.h"

static bool opened(void *session) {
    return session_add(session, routes_store());
}

EXPORTED const struct gnutls_adapter pinstore_adapter_1 = {
    .base = {routes_join, routes_prepare},
    .opened = opened,
    .closing = enforce_closing,
    .sni_set = enforce_sni_set,
    .name_verified = enforce_name_verified,
    .quic_set = enforce_quic_set,
    .handshake = enforce_handshake,
    .transfer = enforce_transfer,
    .peer_verified = enforce_peer_verified,
    .chain_verified = enforce_chain_verified,
    .data_stored = enforce_data_stored,
    .may_resume = enforce_may_resume,
};
