#include "client/gnutls/postponement.h"

#include "client/gnutls/inquiry.h"
#include "client/gnutls/verdict.h"

static atomic_bool verifies_afterwards;

/* Before TLS 1.3, a request for the client's certificate comes after the verify function has run.
 */
static bool may_show_certificate(gnutls_session_t gnutls) {
    return gnutls_protocol_get_version(gnutls) != GNUTLS_TLS1_3 ||
           gnutls_certificate_client_get_request_status(gnutls);
}

/* A refusal belongs in the handshake, where a program takes it for a reason to try another server.
 */
static bool is_pinned_and_likely_to_pass(struct session *session,
                                         gnutls_certificate_credentials_t credentials) {
    struct trust trust = trust_of_credentials(credentials);
    struct inquiry *inquiry = inquiry_open(session, &session->names, &session->known, &trust);
    const struct peer_hosts *hosts = inquiry ? inquiry_hosts(inquiry) : NULL;
    bool is_so = hosts && hosts_have_pins(hosts) && !hosts_have_policy(hosts) &&
                 inquiry_looks_genuine(inquiry);
    inquiry_close(inquiry);
    return is_so;
}

bool postponement_begin(struct session *session, gnutls_certificate_credentials_t credentials) {
    if (!verifies_afterwards || !session->hears_of_freeing || !credentials)
        return false;
    if (session->stage != STAGE_HANDSHAKING || session->secrets_leave || session->keylog)
        return false;
    if (may_show_certificate(session->gnutls) ||
        !is_pinned_and_likely_to_pass(session, credentials))
        return false;
    session->postponed_for = credentials;
    session->stage = STAGE_WAITING;
    return true;
}

void postponement_note_verification(struct session *session) {
    session->postponed_for = NULL;
    if (!session->in_handshake && !session->has_moved_data)
        verifies_afterwards = true;
}

void postponement_end(struct session *session, void *context) {
    gnutls_certificate_credentials_t credentials = session->postponed_for;
    (void)context;
    if (!credentials)
        return;
    struct trust trust = trust_of_credentials(credentials);
    verifies_afterwards = false;
    if (session->stage == STAGE_WAITING) {
        session->stage = STAGE_HANDSHAKING;
        verdict_try(session, &trust);
    }
    /* Only now, so that a thread that is about to free them finds the session, and waits for it. */
    session->postponed_for = NULL;
}

void postponement_credentials_freeing(gnutls_certificate_credentials_t credentials) {
    struct session_list list;
    sessions_find_postponed(credentials, &list);
    session_list_each(&list, postponement_end, NULL);
    session_list_free(&list);
}
