#include "client/gnutls/gates.h"

#include <gnutls/crypto.h>
#include <string.h>

#include "client/gnutls/offer.h"
#include "client/gnutls/postponement.h"
#include "client/gnutls/stored.h"
#include "client/gnutls/verdict.h"

static void gate_reach(struct session *session) {
    session_lock(session);
    postponement_end(session, NULL);
    if (session->stage == STAGE_UNSTARTED)
        session->early_data = true;
    else if (session->stage == STAGE_HANDSHAKING && !session->certificate_taken)
        verdict_vet_offer(session, NULL);
    else if (session->stage == STAGE_WAITING)
        verdict_give(session, NULL);
    session_unlock(session);
}

int gates_pass(gnutls_session_t gnutls) {
    struct session *session = session_find(gnutls);
    if (!session)
        return 0;
    if (session->stage == STAGE_UNSTARTED)
        offer_release(session);
    if (session->stage < STAGE_PASSED)
        gate_reach(session);
    if (session->stage == STAGE_REFUSED)
        return GNUTLS_E_CERTIFICATE_ERROR;
    if (session->stage == STAGE_PASSED && !session->has_moved_data)
        session->has_moved_data = true;
    gates_release_secrets(session);
    return 0;
}

bool gates_would_pass(gnutls_session_t gnutls) {
    struct session *session = session_find(gnutls);
    if (!session)
        return true;
    session_lock(session);
    postponement_end(session, NULL);
    bool passes = verdict_would_pass(session);
    session_unlock(session);
    return passes;
}

/* Not zeros, since the program may go on to encrypt with it. */
void gates_mask_secret(gnutls_session_t gnutls, gnutls_datum_t *secret) {
    if (gates_pass(gnutls) == 0)
        return;
    struct session *session = session_find(gnutls);
    bool masked = gnutls_rnd(GNUTLS_RND_KEY, session->mask, sizeof(session->mask)) == 0;
    *secret = (gnutls_datum_t){session->mask, masked ? sizeof(session->mask) : 0};
}

void gates_data_stored(gnutls_session_t gnutls, const void *data, size_t size) {
    struct session *session = session_find(gnutls);
    if (!session)
        return;
    session_lock(session);
    if (session->known.served.length > 0)
        stored_keep(data, size, &session->known);
    session_unlock(session);
}

static bool secret_withhold(struct session *session, const char *label,
                            const gnutls_datum_t *secret) {
    session_lock(session);
    bool withheld = session->stage != STAGE_PASSED || !session->certificate_taken;
    if (withheld) {
        der_list_add(&session->withheld,
                     &(gnutls_datum_t){(unsigned char *)label, (unsigned)strlen(label) + 1});
        der_list_add(&session->withheld, secret);
        session->has_withheld = true;
    }
    session_unlock(session);
    return withheld;
}

/* Programs take their keys for kernel TLS from here too. The handshake's own protect no data. */
static int on_secret(gnutls_session_t gnutls, const char *label, const gnutls_datum_t *secret) {
    struct session *session = session_find(gnutls);
    if (!session || !session->keylog)
        return 0;
    if (strstr(label, "EARLY")) {
        if (gates_pass(gnutls) < 0)
            return GNUTLS_E_CERTIFICATE_ERROR;
    } else if (!strstr(label, "HANDSHAKE") && secret_withhold(session, label, secret)) {
        return 0;
    }
    return session->keylog(gnutls, label, secret);
}

gnutls_keylog_func gates_keylog_wrap(gnutls_session_t gnutls, gnutls_keylog_func keylog) {
    struct session *session = session_find(gnutls);
    if (!session || keylog == on_secret)
        return keylog;
    session->keylog = keylog;
    return keylog ? on_secret : NULL;
}

gnutls_keylog_func gates_keylog_unwrap(gnutls_session_t gnutls, gnutls_keylog_func keylog) {
    const struct session *session = session_find(gnutls);
    return session && keylog == on_secret ? session->keylog : keylog;
}

void gates_release_secrets(struct session *session) {
    struct buffer secrets = {0};
    gnutls_datum_t label, secret;
    if (!session->has_withheld)
        return;
    session_lock(session);
    postponement_end(session, NULL);
    if (session->stage >= STAGE_WAITING && verdict_would_pass(session)) {
        secrets = session->withheld;
        session->withheld = (struct buffer){0};
        session->has_withheld = false;
    }
    session_unlock(session);
    for (size_t offset = 0; session->keylog && der_list_next(&secrets, &offset, &label) &&
                            der_list_next(&secrets, &offset, &secret);)
        session->keylog(session->gnutls, (const char *)label.data, &secret);
    secret_buffer_free(&secrets);
}
