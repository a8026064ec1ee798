#include "client/core/private_ask.h"

#include "client/core/check.h"
#include "client/core/private.h"
#include "client/core/result.h"
#include "common/date.h"
#include "common/rule.h"

static int header_keep(struct pinstore *store, const char *host, const struct chains *chains,
                       const struct header *header) {
    const char *reason;
    enum outcome outcome = rule_header_outcome(header, chains, &reason);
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

static int header_judge(struct pinstore *store, const char *host, const struct chains *chains,
                        const struct header *header, bool report_only) {
    struct check_facts facts;
    int result = check_facts_get(store, host, chains, &facts);
    if (result < 0)
        return result;
    const char *reason = rule_connection_objection(
        &(struct rule_connection){facts.host.is_address, chains->items[0].count == 0, facts.exempt,
                                  facts.bypassed, facts.violated});
    if (!reason && report_only)
        reason = rule_report_only_objection(header);
    if (reason)
        return result_set(PINSTORE_IGNORED, "%s", reason);
    /* A Report-Only header that is met does not come here. */
    return report_only ? PINSTORE_WOULD_FAIL : header_keep(store, facts.host.name, chains, header);
}

int private_note(struct pinstore *store, const struct presented *presented,
                 const struct header *header, unsigned flags) {
    struct chains *one = presented->all ? NULL : malloc(sizeof(*one));
    if (!presented->all && !one)
        return result_memory();
    if (one) {
        one->count = 1;
        one->items[0] = *presented->chain;
    }
    int result = header_judge(store, presented->host, one ? one : presented->all, header,
                              flags & PINSTORE_REPORT_ONLY);
    free(one);
    return result >= 0 && flags & PINSTORE_NO_WAIT ? result_set(PINSTORE_SUBMITTED, "%s", "")
                                                   : result;
}

int private_expire(struct pinstore *store, const char *name) {
    struct answer answer;
    struct error error;
    /* For the canonical name. */
    if (ask_lookup(store, name, false, &answer, &error) < 0)
        return result_from_error(&error);
    answer_free(&answer);
    return private_remove(store, answer.host.name);
}
