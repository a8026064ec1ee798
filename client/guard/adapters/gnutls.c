/* The adapter for GnuTLS, as a stub loads it. */
#include "client/gnutls/gates.h"
#include "client/gnutls/handshake.h"
#include "client/gnutls/offer.h"
#include "client/gnutls/postponement.h"
#include "client/gnutls/verification.h"
#include "client/guard/adapters/routes.h"

static bool opened_2(gnutls_session_t session, unsigned flags, verifier_finder *verifier_find) {
    return handshake_opened(session, flags, routes_store(), verifier_find);
}

static bool opened_3(gnutls_session_t session, unsigned flags, verifier_finder *verifier_find) {
    if (!opened_2(session, flags, verifier_find))
        return false;
    session_find(session)->hears_of_freeing = true;
    return true;
}

#define SINCE_2                                                                                    \
    .base = {routes_join, routes_prepare}, .closing = handshake_closing,                           \
    .sni_set = handshake_sni_set, .name_promised = handshake_name_promised,                        \
    .data_promised = handshake_data_promised, .secrets_leave = handshake_secrets_leave,            \
    .verifier_wrap = handshake_verifier_wrap, .keylog_wrap = gates_keylog_wrap,                    \
    .keylog_unwrap = gates_keylog_unwrap, .handshake = handshake_run, .gate = gates_pass,          \
    .would_pass = gates_would_pass, .secret_mask = gates_mask_secret,                              \
    .peer_verifying = verification_of_peer_begin, .peer_verified = verification_of_peer_end,       \
    .list_verify = verification_by_list, .named_verified = verification_by_name,                   \
    .array_verified = verification_by_array, .host_matched = verification_of_host,                 \
    .data_stored = gates_data_stored, .may_resume = offer_admit

EXPORTED const struct gnutls_adapter pinstore_adapter_2 = {SINCE_2, .opened = opened_2};

EXPORTED const struct gnutls_adapter pinstore_adapter_3 = {
    SINCE_2,
    .opened = opened_3,
    .credentials_freeing = postponement_credentials_freeing,
};
