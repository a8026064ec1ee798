#include "client/gnutls/offer.h"

#include "client/gnutls/stored.h"
#include "client/gnutls/verdict.h"

/*
 * GnuTLS cannot take a stored session back. If the host then turned out to be pinned, early data on
 * a session whose certificates we have not seen would have to fail the handshake.
 */
static bool must_wait_for_name(const struct session *session) {
    if (session->offered.served.length > 0 || *session->names.sni || session->offer_released)
        return false;
    return session->may_send_early_data || session->secrets_leave;
}

/* A session whose certificates we have not seen is offered only to a host that is not pinned. */
bool offer_admit(gnutls_session_t gnutls, const void *data, size_t size) {
    struct session *session = session_find(gnutls);
    if (!session)
        return true;
    session_lock(session);
    struct known earlier = session->offered;
    session->offered = (struct known){0};
    stored_find(data, size, &session->offered);
    secret_buffer_free(&session->deferred_offer);
    bool admitted = false;
    if (must_wait_for_name(session))
        buffer_append(&session->deferred_offer, data, size);
    else
        admitted = verdict_offer_passes(session);
    if (admitted) {
        known_free(&earlier);
        session->has_offer = true;
    } else {
        known_free(&session->offered);
        session->offered = earlier;
    }
    session_unlock(session);
    return admitted;
}

void offer_release(struct session *session) {
    session_lock(session);
    struct buffer offer = session->deferred_offer;
    session->deferred_offer = (struct buffer){0};
    session->offer_released = true;
    session_unlock(session);
    if (offer.length > 0 && offer_admit(session->gnutls, offer.data, offer.length))
        gnutls_session_set_data(session->gnutls, offer.data, offer.length);
    secret_buffer_free(&offer);
}
