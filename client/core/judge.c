#include "client/core/judge.h"

#include "client/core/explain.h"
#include "client/core/result.h"
#include "common/app.h"
#include "common/date.h"
#include "common/rule.h"

int rules_get(struct pinstore *store, const char *name, struct rules *rules) {
    struct error error;
    *rules = (struct rules){0};
    int result = handle_enter(store);
    if (result < 0)
        return result;
    /* The store never pins an address, so it need not be asked about one. */
    bool address = name && host_canonicalize(name, &rules->answer.host, &error) == 0 &&
                   rules->answer.host.is_address;
    if (name && !address && ask_lookup(store, name, NULL, &rules->answer, &error) < 0)
        return result_from_error(&error);
    if (!store->app)
        return 0;
    rules->policy = ask_policy(store, name ? rules->answer.host.name : NULL, &error);
    if (!rules->policy ||
        app_policy_entry(rules->policy, date_now(), &rules->app_entry, &error) < 0)
        return result_from_error(&error);
    return 0;
}

void rules_free(struct rules *rules) {
    answer_free(&rules->answer);
    json_decref(rules->policy);
    free(rules->app_entry);
}

bool rules_bind(const struct rules *rules) {
    return rules->answer.entry || rules->policy;
}

static int anchors_refuse(const struct pinstore *store, const struct rules *rules,
                          const char *fault) {
    struct error error;
    error_invalid(&error, "%s has no valid chain to a trust anchor of the app %s (%s)%s%s",
                  *rules->answer.host.name ? rules->answer.host.name : "the server", store->app,
                  json_get_text(json_object_get(rules->policy, "trustAnchors"), "origin"),
                  fault ? ": " : "", fault ? fault : "");
    return result_set(PINSTORE_ERROR_VIOLATION, "%s", error.text);
}

static int pins_judge(struct pinstore *store, const struct rules *rules,
                      const struct facts *facts) {
    const struct answer *answer = &rules->answer;
    const struct chain *chain = facts->chain;
    const struct entry *failed = !rule_chain_passes(answer->entry, chain)      ? answer->entry
                                 : !rule_chain_passes(rules->app_entry, chain) ? rules->app_entry
                                                                               : NULL;
    bool trial_failed = facts->occasion == OCCASION_HANDSHAKE &&
                        !rule_chain_passes(answer->trial, chain) && !facts->fault;
    int pinned = answer->entry || rules->app_entry;
    if (!failed && !trial_failed)
        return pinned;

    struct presented presented = {answer->host.name, chain,
                                  .dry_run = facts->occasion == OCCASION_RESUMPTION};
    /* The daemon has the last word, since it knows bypass-ca/, and it logs and reports. */
    int result = facts->describe(facts->connection, &answer->host, &presented.details)
                     ? ask_check(store, &presented, NULL)
                     : PINSTORE_ERROR_MEMORY;
    if (result < PINSTORE_ERROR_VIOLATION) {
        result_clear();
        result = failed ? explain_violation(&presented, failed, store->app) : pinned;
    }
    chain_details_free(&presented.details);
    return result;
}

int judge(struct pinstore *store, const struct rules *rules, const struct facts *facts) {
    struct app_anchoring anchoring =
        app_policy_anchoring(rules->policy, facts->chain, facts->system_anchor);
    if (rules->policy && !anchoring.trusted)
        return anchors_refuse(store, rules, facts->chain_fault);
    bool pinned = rules->answer.entry || rules->app_entry;
    if (pinned && facts->fault)
        return result_set(PINSTORE_ERROR_VIOLATION,
                          "%s is pinned, so a TLS error is fatal even with verification off: %s",
                          rules->answer.host.name, facts->fault);
    return anchoring.overrides_pins ? pinned : pins_judge(store, rules, facts);
}
