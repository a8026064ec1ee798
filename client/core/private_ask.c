#include "client/core/private_ask.h"

#include "client/core/explain.h"
#include "client/core/private.h"
#include "client/core/result.h"
#include "common/date.h"
#include "common/rule.h"

/* How a chain fares by the store, and then by the handle's own notes. */
struct standing {
    struct answer answer;
    struct chains chains;
    /* As ask_check() returns. */
    int verdict;
    bool bypassed;
};

/* NULL if the verdict is not known, which it has put in words. */
static struct standing *standing_new(struct pinstore *store, const struct presented *presented) {
    struct standing *standing = calloc(1, sizeof(*standing));
    struct error error;
    json_t *reply = NULL;
    if (!standing) {
        result_memory();
        return NULL;
    }
    standing->chains.items[standing->chains.count++] = *presented->chain;
    if (presented->all)
        standing->chains = *presented->all;
    standing->verdict = ask_check(store, presented, &reply);
    standing->bypassed = json_get_flag(reply, "bypassed");
    json_decref(reply);
    if (standing->verdict >= PINSTORE_ERROR_VIOLATION &&
        ask_lookup(store, presented->host, NULL, &standing->answer, &error) < 0)
        standing->verdict = result_from_error(&error);
    if (standing->verdict < PINSTORE_ERROR_VIOLATION) {
        free(standing);
        return NULL;
    }
    const struct entry *own = standing->verdict >= 0 ? standing->answer.own : NULL;
    if (own)
        standing->verdict = standing->bypassed || rule_chains_pass(own, &standing->chains)
                                ? 1
                                : explain_violation(presented, own, NULL, NULL);
    return standing;
}

static int standing_end(struct standing *standing, int result) {
    answer_free(&standing->answer);
    free(standing);
    return result;
}

int private_check(struct pinstore *store, const struct presented *presented) {
    struct standing *standing = standing_new(store, presented);
    return standing ? standing_end(standing, standing->verdict) : pinstore_error_code(store);
}

static int header_keep(struct pinstore *store, const struct standing *standing,
                       const struct header *header) {
    const char *reason, *host = standing->answer.host.name;
    enum outcome outcome = rule_header_outcome(header, &standing->chains, &reason);
    struct entry entry = rule_header_entry(header, host, store->partition ? store->partition : "",
                                           date_now(), RULE_DEFAULT_CAP);
    struct error error;
    if (outcome == OUTCOME_NOTED)
        return private_put(store, &entry, &error) < 0 ? result_from_error(&error) : PINSTORE_NOTED;
    if (outcome == OUTCOME_REMOVED)
        private_remove(store, host);
    return result_set(outcome == OUTCOME_REMOVED ? PINSTORE_REMOVED : PINSTORE_IGNORED, "%s",
                      reason);
}

int private_note(struct pinstore *store, const struct presented *presented,
                 const struct header *header, unsigned flags) {
    struct standing *standing = standing_new(store, presented);
    if (!standing)
        return pinstore_error_code(store);
    const char *reason = rule_connection_objection(
        &(struct rule_connection){standing->answer.host.is_address, presented->chain->count == 0,
                                  standing->answer.exempt, standing->bypassed,
                                  standing->verdict < 0});
    if (!reason && flags & PINSTORE_REPORT_ONLY)
        reason = rule_report_only_objection(header);
    result_clear();
    /* A Report-Only header that is met does not come here. */
    int result = reason                         ? result_set(PINSTORE_IGNORED, "%s", reason)
                 : flags & PINSTORE_REPORT_ONLY ? PINSTORE_WOULD_FAIL
                                                : header_keep(store, standing, header);
    if (result >= 0 && flags & PINSTORE_NO_WAIT)
        result = result_set(PINSTORE_SUBMITTED, "%s", "");
    return standing_end(standing, result);
}

int private_expire(struct pinstore *store, const char *name) {
    struct answer answer;
    struct error error;
    /* For the canonical name. */
    if (ask_lookup(store, name, NULL, &answer, &error) < 0)
        return result_from_error(&error);
    answer_free(&answer);
    return private_remove(store, answer.host.name);
}
