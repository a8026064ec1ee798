#include "client/gnutls/handshake.h"

#include <limits.h>
#include <string.h>

#include "client/gnutls/gates.h"
#include "client/gnutls/offer.h"
#include "client/gnutls/postponement.h"
#include "client/gnutls/verdict.h"

static gnutls_certificate_credentials_t credentials_of(const struct session *session) {
    void *credentials = NULL;
    if (gnutls_credentials_get(session->gnutls, GNUTLS_CRD_CERTIFICATE, &credentials) < 0)
        return NULL;
    return credentials;
}

struct trust handshake_trust(const struct session *session) {
    return trust_of_credentials(credentials_of(session));
}

static void server_identify(struct session *session) {
    gnutls_datum_t random = {0};
    gnutls_session_get_random(session->gnutls, &random, NULL);
    if (random.size == sizeof(session->random))
        memcpy(session->random, random.data, sizeof(session->random));
    session->names.dialled = endpoint_of_server(-1, session->random);
}

void handshake_take_certificates(struct session *session) {
    struct buffer served = {0};
    unsigned count = 0;
    if (session->certificate_taken || session->stage == STAGE_REFUSED)
        return;
    const gnutls_datum_t *peers = gnutls_certificate_get_peers(session->gnutls, &count);
    for (unsigned i = 0; peers && i < count; i++)
        der_list_add(&served, &peers[i]);
    session->certificate_taken = peers != NULL;
    if (der_lists_equal(&served, &session->known.served)) {
        buffer_free(&served);
        return;
    }
    known_free(&session->known);
    if (gnutls_session_is_resumed(session->gnutls) &&
        der_lists_equal(&served, &session->offered.served)) {
        known_copy(&session->known, &session->offered);
        buffer_free(&served);
    } else {
        session->known.served = served;
        session->known.is_raw_key =
            gnutls_certificate_type_get2(session->gnutls, GNUTLS_CTYPE_PEERS) == GNUTLS_CRT_RAWPK;
    }
    session->stage = STAGE_HANDSHAKING;
    session_mark_leaf(session);
    server_identify(session);
}

/* The program has had its say inside the handshake. Needs the lock. */
static void certificates_judge(struct session *session) {
    struct trust trust = {0};
    if (session->stage >= STAGE_PASSED)
        return;
    if (session->known.served.length > 0)
        trust = handshake_trust(session);
    verdict_try(session, &trust);
    /* No gate lies between the handshake and such a program's keys. */
    if (session->stage == STAGE_WAITING && session->secrets_leave)
        verdict_give(session, &trust);
}

/*
 * A session's verify function hides that of its credentials, and one of those may have been set by
 * a call that passed the stub by. So we go, and have GnuTLS take the step again.
 */
static int step_aside(struct session *session) {
    session->stepped_aside = true;
    session->must_repeat = true;
    gnutls_session_set_verify_function(session->gnutls, NULL);
    return GNUTLS_E_INTERRUPTED;
}

/* The session's verify function. It runs before the client shows a certificate of its own. */
static int on_certificates(gnutls_session_t gnutls) {
    struct session *session = session_find(gnutls);
    if (!session || session->stage == STAGE_REFUSED)
        return GNUTLS_E_CERTIFICATE_ERROR;
    session_lock(session);
    if (!session->certificate_taken)
        session->stage = STAGE_HANDSHAKING;
    handshake_take_certificates(session);
    session_unlock(session);

    gnutls_certificate_verify_function *verifier = session->verifier;
    if (!verifier && session->verifier_find)
        verifier = session->verifier_find(credentials_of(session));
    int result = verifier ? verifier(gnutls) : 0;
    if (result != 0)
        return result;

    session_lock(session);
    if (verifier || !postponement_begin(session, credentials_of(session)))
        certificates_judge(session);
    session_unlock(session);
    if (session->stage == STAGE_REFUSED)
        return GNUTLS_E_CERTIFICATE_ERROR;
    return verifier ? 0 : step_aside(session);
}

/* Ours is set first, so that a call which passes the stub by replaces it, and not the other way. */
bool handshake_opened(gnutls_session_t gnutls, unsigned flags, struct pinstore *store,
                      verifier_finder *verifier_find) {
    struct session *session = session_add(gnutls, store);
    if (!session)
        return false;
    session->verifier_find = verifier_find;
    session->may_send_early_data = flags & GNUTLS_ENABLE_EARLY_DATA;
    gnutls_session_set_verify_function(gnutls, on_certificates);
    return true;
}

gnutls_certificate_verify_function *
handshake_verifier_wrap(gnutls_session_t gnutls, gnutls_certificate_verify_function *verifier) {
    struct session *session = session_find(gnutls);
    if (!session || verifier == on_certificates || (session->stepped_aside && !verifier))
        return verifier;
    session->verifier = verifier;
    session->promised_count = 0;
    session->stepped_aside = false;
    return on_certificates;
}

void handshake_closing(gnutls_session_t gnutls) {
    struct session *session = session_find(gnutls);
    if (!session)
        return;
    if (session->stage < STAGE_PASSED) {
        session_lock(session);
        postponement_end(session, NULL);
        verdict_abandon(session);
        session_unlock(session);
    }
    session_remove(session);
}

void handshake_sni_set(gnutls_session_t gnutls, const void *name, size_t length) {
    struct session *session = session_find(gnutls);
    if (!session)
        return;
    session_lock(session);
    if (session_set_sni(session, name, length))
        verdict_reopen(session);
    session_unlock(session);
    offer_release(session);
}

void handshake_data_promised(gnutls_session_t gnutls, const gnutls_typed_vdata_st *data,
                             unsigned count) {
    struct session *session = session_find(gnutls);
    if (!session)
        return;
    session->promised = data;
    session->promised_count = count;
}

void handshake_name_promised(gnutls_session_t gnutls, const char *name) {
    struct session *session = session_find(gnutls);
    if (!session)
        return;
    session->promised_name = (gnutls_typed_vdata_st){GNUTLS_DT_DNS_HOSTNAME, (unsigned char *)name};
    handshake_data_promised(gnutls, &session->promised_name, 1);
}

void handshake_secrets_leave(gnutls_session_t gnutls) {
    struct session *session = session_find(gnutls);
    if (session)
        session->secrets_leave = true;
}

/* No ClientHello has left yet. The transport is a descriptor unless the program has its own. */
static void server_identify_early(struct session *session) {
    intptr_t transport = (intptr_t)gnutls_transport_get_ptr(session->gnutls);
    if (transport > 0 && transport <= INT_MAX)
        session->names.dialled = endpoint_of_server((int)transport, session->random);
}

static void handshake_begin(struct session *session) {
    postponement_end(session, NULL);
    session->in_handshake = true;
    session->certificate_taken = false;
    if (session->stage != STAGE_UNSTARTED)
        return;
    session->stage = STAGE_HANDSHAKING;
    /* GnuTLS verifies nothing on a resumed session, but these names are still the program's. */
    session_add_names(session, session->promised, session->promised_count);
    if (session->has_offer)
        server_identify_early(session);
    if (session->early_data || session->secrets_leave) {
        struct trust trust = handshake_trust(session);
        verdict_vet_offer(session, &trust);
    }
}

/* A GnuTLS that is linked to call itself directly verifies where no hook sees it. */
static void automatic_opinion_take(struct session *session) {
    unsigned status = gnutls_session_get_verify_cert_status(session->gnutls);
    if (session->known.opinion == OPINION_NONE && status != (unsigned)-1)
        session->known.opinion = status == 0 ? OPINION_VALID : OPINION_INVALID;
}

/* Our verify function has not run if the session was resumed, or the server showed no certificate.
 */
static void handshake_end(struct session *session) {
    session->in_handshake = false;
    handshake_take_certificates(session);
    session->certificate_taken = true;
    session->has_offer = false;
    automatic_opinion_take(session);
    if (session->known.served.length == 0)
        server_identify(session);
    /* A verify function that was set unseen has had its say. */
    if (session->known.opinion != OPINION_NONE)
        postponement_end(session, NULL);
    if (session->stage == STAGE_HANDSHAKING ||
        (session->stage == STAGE_WAITING && session->secrets_leave))
        certificates_judge(session);
}

static void handshake_fail(struct session *session) {
    postponement_end(session, NULL);
    if (session->stage != STAGE_HANDSHAKING && session->stage != STAGE_WAITING)
        return;
    /* The status is 0, as if all were well, until a handshake has really begun. */
    if (!session->certificate_taken && gnutls_certificate_get_peers(session->gnutls, NULL) &&
        gnutls_session_get_verify_cert_status(session->gnutls) != (unsigned)-1) {
        struct trust trust = handshake_trust(session);
        handshake_take_certificates(session);
        automatic_opinion_take(session);
        verdict_try(session, &trust);
    }
    verdict_abandon(session);
}

static void locked_run(struct session *session, void (*step)(struct session *session)) {
    session_lock(session);
    step(session);
    session_unlock(session);
}

int handshake_run(gnutls_session_t gnutls, int (*real)(gnutls_session_t gnutls)) {
    struct session *session = session_find(gnutls);
    int result;
    if (!session)
        return real(gnutls);
    if (session->stage == STAGE_UNSTARTED)
        offer_release(session);
    if (!session->in_handshake)
        locked_run(session, handshake_begin);
    if (session->stage == STAGE_REFUSED)
        return GNUTLS_E_CERTIFICATE_ERROR;
    do {
        session->must_repeat = false;
        result = real(gnutls);
    } while (result == GNUTLS_E_INTERRUPTED && session->must_repeat);
    if (result < 0 && gnutls_error_is_fatal(result))
        locked_run(session, handshake_fail);
    if (result != 0)
        return result;
    locked_run(session, handshake_end);
    gates_release_secrets(session);
    return session->stage == STAGE_REFUSED ? GNUTLS_E_CERTIFICATE_ERROR : 0;
}
