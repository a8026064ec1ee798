#include "daemon/store/in_force.h"

#include "common/app.h"
#include "common/rule.h"

static int app_find(const struct in_force *in_force, const struct question *question,
                    struct finding *finding, struct error *error) {
    const struct policy *policy = config_find_app(in_force->config, question->app, error);
    if (!policy)
        return -1;
    finding->policy = policy_for_host(policy, &question->host);
    if (!finding->policy)
        return error_memory(error);
    return app_policy_entry(finding->policy, question->now, &finding->app_entry, error);
}

int in_force_find(const struct in_force *in_force, const struct question *question,
                  struct finding *finding, struct error *error) {
    *finding = (struct finding){0};
    if (match_find(&in_force->entries.index, &question->host, question->partition, question->now,
                   &finding->match) < 0)
        return error_memory(error);
    if (!question->app || app_find(in_force, question, finding, error) == 0)
        return 0;
    finding_free(finding);
    return -1;
}

const struct entry *finding_entry(const struct finding *finding) {
    const struct entry *entry = match_enforced(&finding->match);
    return entry ? entry : finding->app_entry;
}

void finding_free(struct finding *finding) {
    match_free(&finding->match);
    json_decref(finding->policy);
    free(finding->app_entry);
}

static const struct entry *failed(const struct entry *entry, const struct chains *chains) {
    return rule_chains_pass(entry, chains) ? NULL : entry;
}

struct verdict in_force_judge(const struct in_force *in_force, const struct finding *finding,
                              const struct chains *chains) {
    for (const struct chain *chain = chains->items; chain < chains->items + chains->count; chain++)
        if (config_bypasses(in_force->config, chain) ||
            app_policy_anchoring(finding->policy, chain, false).overrides_pins)
            return (struct verdict){.bypassed = true};
    return (struct verdict){
        .failed_app = failed(finding->app_entry, chains),
        .failed_store = failed(match_enforced(&finding->match), chains),
        .failed_trial = failed(finding->match.trial, chains),
    };
}

const struct entry *verdict_violated(const struct verdict *verdict) {
    return verdict->failed_store ? verdict->failed_store : verdict->failed_app;
}
