#include "daemon/store/in_force.h"

#include "common/openssl/system_cas.h"

static int app_find(const struct in_force *in_force, const struct question *question,
                    struct host_entries *finding, struct error *error) {
    const struct policy *policy = config_find_app(in_force->config, question->app, error);
    if (!policy)
        return -1;
    finding->policy =
        app_policy_parse(policy_for_host(policy, &question->host), question->now, error);
    if (!finding->policy)
        return -1;
    finding->app_entry = app_policy_pins(finding->policy, question->now);
    return 0;
}

int in_force_find(const struct in_force *in_force, const struct question *question,
                  struct host_entries *finding, struct error *error) {
    *finding = (struct host_entries){0};
    if (match_find(&in_force->entries.index, &question->host, question->partition, question->now,
                   &finding->match) < 0)
        return error_memory(error);
    match_apply_pause(&finding->match);
    if (question->app && app_find(in_force, question, finding, error) < 0) {
        finding_free(finding);
        return -1;
    }
    const struct buffer *bypass = &in_force->config->bypass;
    finding->requirements = (struct requirements){
        .entries = {[ENTRY_STORE] = match_enforced(&finding->match),
                    [ENTRY_APP] = finding->app_entry,
                    [ENTRY_TRIAL] = finding->match.trial},
        .policy = finding->policy,
        .bypass_cas = (const struct pin *)bypass->data,
        .bypass_count = bypass->length / sizeof(struct pin),
    };
    return 0;
}

const struct entry *finding_entry(const struct host_entries *finding) {
    const struct entry *entry = match_enforced(&finding->match);
    return entry ? entry : finding->app_entry;
}

struct verdict in_force_verdict(const struct in_force *in_force, const struct host_entries *finding,
                                struct paths *paths) {
    for (size_t i = 0; i < paths->count; i++)
        if (system_cas_anchor(&in_force->config->system_cas, &paths->items[i].chain))
            paths->items[i].anchors |= ANCHOR_SYSTEM;
    struct validation validation = {VALIDATOR_CALLER, paths_list(paths)};
    return verdict_decide(&finding->requirements, &validation);
}

void finding_free(struct host_entries *finding) {
    match_free(&finding->match);
    app_policy_free(finding->policy);
}
