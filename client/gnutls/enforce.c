/*
 * GnuTLS leaves it to the program to verify, during the handshake or after it. So a server is
 * judged when the program has verified it, and at the latest before the first data moves. A program
 * that gets that far with no valid chain is one that verifies nothing.
 */
#include "client/gnutls/enforce.h"

#include <errno.h>
#include <string.h>

#include "client/core/observer.h"
#include "client/core/result.h"
#include "client/gnutls/search.h"
#include "client/gnutls/server.h"

static int refusal_of(const struct session *session) {
    return session->stage == STAGE_REFUSED ? GNUTLS_E_CERTIFICATE_ERROR : 0;
}

static void refuse(struct session *session) {
    session->stage = STAGE_REFUSED;
    observer->refused();
}

static enum opinion opinion_of(const struct session *session, const struct buffer *served) {
    enum opinion opinion = session->opinion;
    unsigned automatic = gnutls_session_get_verify_cert_status(session->gnutls);
    struct buffer ignored = {0};
    gnutls_datum_t leaf;
    if (opinion == OPINION_NONE && automatic != (unsigned)-1)
        opinion = automatic == 0 ? OPINION_VALID : OPINION_INVALID;
    if (opinion == OPINION_NONE && der_list_next(served, &(size_t){0}, &leaf))
        recent_find(&leaf, &opinion, &ignored);
    if (opinion == OPINION_NONE && gnutls_session_is_resumed(session->gnutls))
        opinion = session->offered_opinion;
    buffer_free(&ignored);
    return opinion;
}

enum moment {
    /* The program has just verified the chain, or has given up. */
    MOMENT_VERIFIED,
    MOMENT_ABANDONED,
    MOMENT_HANDSHAKE_DONE,
    MOMENT_DATA,
};

/*
 * The program has not verified yet, and may still bring anchors or a name. But a named server whose
 * valid chain has the wrong keys need not wait for that. Says whether to give the verdict now.
 */
static bool fails_anyhow(struct session *session, const struct buffer *served) {
    struct inquiry inquiry = {OCCASION_RESUMPTION, served};
    if (!*session->names.sni || server_judge(session, &inquiry) >= 0)
        return false;
    inquiry.verifies_nothing = true;
    return server_judge(session, &inquiry) < 0 && inquiry.had_path;
}

/* Returns whether it passed under an app's anchors. */
static bool session_judge(struct session *session, enum moment moment) {
    struct buffer served = {0};
    int saved = errno;
    server_read_chain(session->gnutls, &served);
    enum opinion opinion = opinion_of(session, &served);
    struct inquiry inquiry = {OCCASION_HANDSHAKE, &served,
                              moment >= MOMENT_HANDSHAKE_DONE && opinion != OPINION_VALID};
    bool due = moment == MOMENT_ABANDONED ? opinion == OPINION_INVALID
               : moment == MOMENT_HANDSHAKE_DONE
                   ? opinion != OPINION_NONE || session->quic || served.length == 0 ||
                         fails_anyhow(session, &served)
                   : true;
    int verdict = due ? server_judge(session, &inquiry) : 0;
    if (verdict < 0)
        refuse(session);
    else if (due && session->stage == STAGE_HANDSHAKING)
        session->passed_early = true;
    else if (due)
        session->stage = STAGE_PASSED;
    buffer_free(&served);
    errno = saved;
    return verdict >= 0 && inquiry.had_policy;
}

static int offer_judge(struct session *session, enum occasion occasion) {
    return server_judge(session, &(struct inquiry){occasion, &session->offered_chain,
                                                   session->offered_opinion != OPINION_VALID});
}

/* Early data leaves before the server has shown anything, so the stored session has to answer for
 * it. */
static void early_data_vet(struct session *session) {
    if (!session->offered || offer_judge(session, OCCASION_REUSE) >= 0)
        return;
    result_append(
        "\nThe program was about to send early data on a stored session with this server.");
    refuse(session);
}

/* A refusal by the program itself is logged too, where the host is pinned. */
void enforce_closing(void *gnutls) {
    struct session *session = session_find(gnutls);
    if (session && session->stage == STAGE_UNJUDGED)
        session_judge(session, MOMENT_ABANDONED);
    if (session)
        session_remove(session);
}

void enforce_sni_set(void *gnutls, const void *name, size_t length) {
    struct session *session = session_find(gnutls);
    if (session)
        snprintf(session->names.sni, sizeof(session->names.sni), "%.*s", (int)length,
                 length ? (const char *)name : "");
}

void enforce_name_verified(void *gnutls, const void *name, size_t length) {
    struct session *session = session_find(gnutls);
    if (!session)
        return;
    for (const char *known = NULL; (known = list_next(&session->names.verified, known));)
        if (strlen(known) == length && memcmp(known, name, length) == 0)
            return;
    list_add(&session->names.verified, name, length);
    session->passed_early = false;
    if (session->stage == STAGE_PASSED)
        session->stage = STAGE_UNJUDGED;
}

void enforce_quic_set(void *gnutls) {
    struct session *session = session_find(gnutls);
    if (session)
        session->quic = true;
}

static void handshake_begin(struct session *session) {
    if (session->stage == STAGE_UNJUDGED)
        session_judge(session, MOMENT_DATA);
    else if (session->stage == STAGE_UNSTARTED && (session->early_data || session->quic))
        early_data_vet(session);
    if (session->stage == STAGE_REFUSED)
        return;
    session->stage = STAGE_HANDSHAKING;
    session->opinion = OPINION_NONE;
    session->passed_early = false;
}

int enforce_handshake(void *gnutls, int (*real)(void *gnutls)) {
    struct session *session = session_find(gnutls);
    if (!session)
        return real(gnutls);
    if (session->stage != STAGE_HANDSHAKING)
        handshake_begin(session);
    int result = refusal_of(session) ? refusal_of(session) : real(gnutls);
    if (session->stage == STAGE_HANDSHAKING && result == 0) {
        session->stage = session->passed_early ? STAGE_PASSED : STAGE_UNJUDGED;
        session->offered = false;
        if (!session->passed_early)
            session_judge(session, MOMENT_HANDSHAKE_DONE);
    } else if (session->stage == STAGE_HANDSHAKING && gnutls_error_is_fatal(result) &&
               !session->passed_early) {
        session_judge(session, MOMENT_ABANDONED);
    }
    return result == 0 ? refusal_of(session) : result;
}

int enforce_transfer(void *gnutls) {
    struct session *session = session_find(gnutls);
    if (!session)
        return 0;
    if (session->stage == STAGE_UNJUDGED)
        session_judge(session, MOMENT_DATA);
    else if (session->stage == STAGE_HANDSHAKING && !session->early_data)
        early_data_vet(session);
    if (session->stage <= STAGE_HANDSHAKING)
        session->early_data = true;
    return refusal_of(session);
}

void enforce_peer_verified(void *gnutls, unsigned *status) {
    const unsigned untrusted = GNUTLS_CERT_INVALID | GNUTLS_CERT_SIGNER_NOT_FOUND;
    struct session *session = session_find(gnutls);
    if (!session)
        return;
    bool app = session->store->app,
         settled = session->stage >= STAGE_PASSED || session->passed_early;
    session->opinion = *status == 0 ? OPINION_VALID : OPINION_INVALID;
    /* An app's trust anchors take the place of the program's. */
    if (session->stage != STAGE_REFUSED && (*status == 0 ? !settled : app) &&
        session_judge(session, MOMENT_VERIFIED) && !(*status & ~untrusted))
        *status = 0;
    if (session->stage == STAGE_REFUSED)
        *status |= GNUTLS_CERT_INVALID;
}

void enforce_chain_verified(void *list, void **chain, unsigned length, unsigned status) {
    struct buffer anchors = {0};
    gnutls_datum_t leaf = {0};
    if (search_validating || length == 0 ||
        gnutls_x509_crt_export2(chain[0], GNUTLS_X509_FMT_DER, &leaf) < 0)
        return;
    for (unsigned i = 0; i < length && i < LIMIT_SENT; i++)
        trust_list_relatives(list, chain[i], &anchors);
    recent_keep(&leaf, status == 0 ? OPINION_VALID : OPINION_INVALID, &anchors);
    gnutls_free(leaf.data);
}

void enforce_data_stored(void *gnutls, const void *data, size_t size) {
    const struct session *session = session_find(gnutls);
    struct buffer served = {0};
    if (!session)
        return;
    server_read_chain(gnutls, &served);
    recent_keep(&(gnutls_datum_t){(unsigned char *)data, (unsigned)size},
                opinion_of(session, &served), &served);
}

/* A session whose chain we have not seen is offered only to a host that is not pinned. */
bool enforce_may_resume(void *gnutls, const void *data, size_t size) {
    struct session *session = session_find(gnutls);
    if (!session)
        return true;
    buffer_free(&session->offered_chain);
    session->offered_opinion = OPINION_NONE;
    recent_find(&(gnutls_datum_t){(unsigned char *)data, (unsigned)size}, &session->offered_opinion,
                &session->offered_chain);
    bool passes = offer_judge(session, OCCASION_RESUMPTION) >= 0;
    session->offered |= passes;
    return passes;
}
