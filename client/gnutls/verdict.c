#include "client/gnutls/verdict.h"

#include "client/gnutls/inquiry.h"
#include "client/store/result.h"

enum {
    MOST_LATE_REFUSALS = 8,
    /* Each layer of a program may try once more before it gives up. */
    EARLY_REFUSALS = 4,
};

/*
 * libcups connects again without end if a write fails, and stops only if a handshake does. So this
 * counts how often in a row the thread has been refused one server without having verified it.
 */
static _Thread_local struct {
    uint64_t leaf_mark;
    unsigned count;
} late_refusals;

static void late_refusal_count(const struct session *session) {
    if (late_refusals.leaf_mark != session->leaf_mark || session->known.opinion != OPINION_NONE)
        late_refusals.count = 0;
    late_refusals.leaf_mark = session->leaf_mark;
    late_refusals.count++;
}

/* Whether this session is one of those that end such a run. Later ones may wait again. */
static bool ends_late_refusals(const struct session *session) {
    if (late_refusals.leaf_mark != session->leaf_mark || late_refusals.count < MOST_LATE_REFUSALS)
        return false;
    late_refusals.count++;
    if (late_refusals.count == MOST_LATE_REFUSALS + EARLY_REFUSALS)
        late_refusals.count = 0;
    return true;
}

/* Rule 5 is only for a program that has not itself found the chain valid. */
static enum assumption assumption_of(const struct known *known) {
    gnutls_datum_t leaf;
    if (known->opinion == OPINION_VALID && !known->is_raw_key)
        return ASSUME_VERIFIES;
    /* Rule 2: the admin's pin is no proof of a certificate that the program knows to be revoked. */
    if (known_leaf(known, &leaf) && der_list_has(&known->revoked, &leaf))
        return ASSUME_VERIFIES;
    return ASSUME_VERIFIES_NOTHING;
}

static void refusal_explain(struct session *session) {
    if (!session->explained)
        guard_mode->say_refusal();
    session->explained = true;
}

static void refuse(struct session *session) {
    session->stage = STAGE_REFUSED;
    refusal_explain(session);
}

/* Rule 7: a refusal is logged. With no inquiry, the guard could not ask, which refuses too. */
static void settle(struct session *session, struct inquiry *inquiry, enum assumption assumption) {
    if (!inquiry || inquiry_judge(inquiry, assumption, OCCASION_HANDSHAKE) < 0) {
        refuse(session);
        return;
    }
    inquiry_keep_paths(inquiry);
    session->passed_by_app = hosts_have_policy(inquiry_hosts(inquiry));
    session->stage = STAGE_PASSED;
}

static bool forecast_fails(struct forecast forecast) {
    return forecast.refused || forecast.trial_fails;
}

/* Rule 3: passes a server that has a valid path with a pinned key already, or needs none. */
static bool pass_if_proven(struct session *session, struct inquiry *inquiry) {
    struct forecast forecast = inquiry_forecast(inquiry, ASSUME_VERIFIES);
    if (forecast_fails(forecast))
        return false;
    /* `pinstore learn` wants the path that the program is about to validate. */
    if (hosts_are_learning(inquiry_hosts(inquiry)) && !forecast.has_path &&
        session->known.opinion != OPINION_VALID)
        return false;
    settle(session, inquiry, ASSUME_VERIFIES);
    return true;
}

/* Whether the program could still save a server that has not passed. */
static bool may_wait(const struct session *session, struct inquiry *inquiry) {
    gnutls_datum_t leaf;
    if (session->known.opinion == OPINION_VALID || !known_leaf(&session->known, &leaf))
        return false;
    /* Rule 5 alone can pass a raw key, since no CA can vouch for one. */
    if (session->known.is_raw_key)
        return false;
    /* Rule 6: it may yet verify a name, and the pins of the others will then not apply. */
    if (session->names.verified.length == 0 && hosts_are_inferred(inquiry_hosts(inquiry)))
        return true;
    /* Rules 4 and 5: it may bring an anchor or an intermediate, or turn out to verify nothing. */
    struct forecast forecast = inquiry_forecast(inquiry, ASSUME_THE_BEST);
    return !forecast.has_path || !forecast_fails(forecast);
}

void verdict_try(struct session *session, const struct trust *trust) {
    struct inquiry *inquiry = inquiry_open(session, &session->names, &session->known, trust);
    if (!inquiry) {
        refuse(session);
        return;
    }
    if (!pass_if_proven(session, inquiry)) {
        if (may_wait(session, inquiry) && !ends_late_refusals(session))
            session->stage = STAGE_WAITING;
        else
            settle(session, inquiry, assumption_of(&session->known));
    }
    inquiry_close(inquiry);
}

void verdict_try_pass(struct session *session, const struct trust *trust) {
    struct inquiry *inquiry = inquiry_open(session, &session->names, &session->known, trust);
    if (inquiry)
        pass_if_proven(session, inquiry);
    inquiry_close(inquiry);
}

void verdict_give(struct session *session, const struct trust *trust) {
    struct inquiry *inquiry = inquiry_open(session, &session->names, &session->known, trust);
    settle(session, inquiry, assumption_of(&session->known));
    inquiry_close(inquiry);
    if (session->stage == STAGE_REFUSED)
        late_refusal_count(session);
}

bool verdict_try_pass_name(struct session *session, const struct names *names) {
    enum assumption assumption = assumption_of(&session->known);
    struct inquiry *inquiry = inquiry_open(session, names, &session->known, NULL);
    bool passes = inquiry && !forecast_fails(inquiry_forecast(inquiry, assumption)) &&
                  inquiry_judge(inquiry, assumption, OCCASION_HANDSHAKE) >= 0;
    inquiry_close(inquiry);
    return passes;
}

bool verdict_give_name(struct session *session, const struct names *names) {
    enum assumption assumption = assumption_of(&session->known);
    struct inquiry *inquiry = inquiry_open(session, names, &session->known, NULL);
    bool passes = inquiry && inquiry_judge(inquiry, assumption, OCCASION_HANDSHAKE) >= 0;
    if (!passes)
        guard_mode->say_refusal();
    inquiry_close(inquiry);
    return passes;
}

static bool known_passes(const struct session *session, struct known *known) {
    struct inquiry *inquiry = inquiry_open(session, &session->names, known, NULL);
    bool passes = inquiry && !inquiry_forecast(inquiry, assumption_of(known)).refused;
    inquiry_close(inquiry);
    return passes;
}

bool verdict_would_pass(struct session *session) {
    if (session->stage != STAGE_WAITING)
        return session->stage != STAGE_REFUSED;
    session->keys_asked = true;
    return known_passes(session, &session->known);
}

/* The stage stays as it is, since the program may load another CA and try again. */
void verdict_abandon(struct session *session) {
    enum opinion opinion = session->known.opinion;
    if (session->stage >= STAGE_PASSED || session->explained)
        return;
    /* A program that merely lost interest has neither refused the server nor been refused. */
    if (opinion == OPINION_NONE && !session->keys_asked)
        return;
    enum assumption assumption =
        opinion == OPINION_NONE ? ASSUME_VERIFIES_NOTHING : ASSUME_VERIFIES;
    struct inquiry *inquiry = inquiry_open(session, &session->names, &session->known, NULL);
    if (!inquiry || inquiry_judge(inquiry, assumption, OCCASION_HANDSHAKE) < 0)
        refusal_explain(session);
    inquiry_close(inquiry);
}

void verdict_reopen(struct session *session) {
    if (session->stage == STAGE_PASSED)
        session->stage = STAGE_WAITING;
}

bool verdict_offer_passes(struct session *session) {
    return known_passes(session, &session->offered);
}

void verdict_vet_offer(struct session *session, const struct trust *trust) {
    if (!session->has_offer || session->offer_vetted)
        return;
    session->offer_vetted = true;
    struct inquiry *inquiry = inquiry_open(session, &session->names, &session->offered, trust);
    if (!inquiry || inquiry_judge(inquiry, assumption_of(&session->offered), OCCASION_REUSE) < 0) {
        result_append(
            "\nThe program was about to send early data on a stored session with this server.");
        refuse(session);
    }
    inquiry_close(inquiry);
}
