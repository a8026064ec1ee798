#include "client/core/check.h"

#include "client/core/explain.h"
#include "client/core/result.h"
#include "common/app.h"
#include "common/date.h"
#include "common/rule.h"

enum {
    /* In the order in which a failure is explained. Those before the trial are enforced. */
    DEMAND_STORE,
    DEMAND_OWN,
    DEMAND_APP,
    DEMAND_TRIAL,
    DEMAND_COUNT,
};

struct demands {
    struct answer answer;
    json_t *policy;
    struct entry *app_entry;
    const struct entry *entries[DEMAND_COUNT];
};

static void demands_free(struct demands *demands) {
    answer_free(&demands->answer);
    if (demands->policy) {
        json_decref(demands->policy);
        free(demands->app_entry);
    }
}

/* Call demands_free() after success. */
static int demands_get(struct pinstore *store, const char *host, struct demands *demands) {
    struct answer *answer = &demands->answer;
    struct error error;
    demands->policy = NULL;
    demands->app_entry = NULL;
    if (ask_lookup(store, host, false, answer, &error) < 0)
        return result_from_error(&error);
    if (store->app &&
        (!(demands->policy = ask_policy(store, answer->host.name, &error)) ||
         app_policy_entry(demands->policy, date_now(), &demands->app_entry, &error) < 0)) {
        demands_free(demands);
        return result_from_error(&error);
    }
    demands->entries[DEMAND_STORE] = answer->entry;
    demands->entries[DEMAND_OWN] = answer->own;
    demands->entries[DEMAND_APP] = demands->app_entry;
    demands->entries[DEMAND_TRIAL] = answer->trial;
    return 0;
}

/* Returns as ask_bypassed() does. */
static int bypass_find(struct pinstore *store, const struct demands *demands,
                       const struct chains *chains) {
    for (size_t i = 0; i < chains->count; i++)
        if (app_policy_anchoring(demands->policy, &chains->items[i], false).overrides_pins)
            return 1;
    return ask_bypassed(store, demands->answer.host.name, chains);
}

/* Returns 0, or a failure in words. */
static int failures_tell(struct pinstore *store, const struct demands *demands,
                         const struct presented *presented) {
    static const char *const rules[DEMAND_COUNT] = {
        [DEMAND_STORE] = "store", [DEMAND_APP] = "app", [DEMAND_TRIAL] = "trial"};
    struct chains *chains = malloc(sizeof(*chains));
    if (!chains)
        return result_memory();
    chains->count = 1;
    chains->items[0] = *presented->chain;
    int bypassed = bypass_find(store, demands, chains), result = 0;
    free(chains);
    for (size_t i = 0; bypassed <= 0 && i < DEMAND_COUNT; i++) {
        if (rule_chain_passes(demands->entries[i], presented->chain))
            continue;
        if (rules[i] && bypassed == 0)
            ask_record(store, presented, rules[i], NULL);
        if (result == 0 && i != DEMAND_TRIAL)
            result = explain_violation(presented, demands->entries[i], store->app, NULL);
    }
    return result;
}

int check_chain(struct pinstore *store, const char *host, const struct chain *chain) {
    struct demands demands;
    int result = demands_get(store, host, &demands);
    if (result < 0)
        return result;
    struct presented presented = {demands.answer.host.name, chain};
    bool met = true, pinned = false;
    for (size_t i = 0; i < DEMAND_COUNT; i++) {
        met &= rule_chain_passes(demands.entries[i], chain);
        pinned |= demands.entries[i] && i != DEMAND_TRIAL;
    }
    /* With no map, one call does the rest. */
    if (!met && !store->private.notes && !map_is_there(&store->map)) {
        result = ask_check(store, &presented, NULL);
        demands_free(&demands);
        return result;
    }
    if (!met)
        result = failures_tell(store, &demands, &presented);
    if (result == 0 && demands.answer.learning)
        ask_observe(store, &presented);
    demands_free(&demands);
    return result < 0 ? result : pinned;
}

int check_facts_get(struct pinstore *store, const char *host, const struct chains *chains,
                    struct check_facts *facts) {
    struct demands demands;
    int result = demands_get(store, host, &demands);
    if (result < 0)
        return result;
    int bypassed = bypass_find(store, &demands, chains);
    *facts = (struct check_facts){demands.answer.host, demands.answer.exempt, bypassed > 0};
    for (size_t i = 0; i < DEMAND_TRIAL; i++)
        facts->violated |= !rule_chains_pass(demands.entries[i], chains);
    demands_free(&demands);
    return bypassed < 0 ? result_set(PINSTORE_ERROR_UNAVAILABLE,
                                     "pinstored did not say whether the chain bypasses pins")
                        : 0;
}
