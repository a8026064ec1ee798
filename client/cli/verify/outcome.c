#include "client/cli/verify/outcome.h"

#include "client/cli/verify/warnings.h"

/* Nobody can list the names below a domain, so its entry cannot be verified by itself. */
static bool subdomains_explain(const struct target_outcome *outcome) {
    const struct live_server *server = outcome->server;
    for (enum demand_role role = 0; server->unresolved && role < ROLE_COUNT; role++) {
        const struct entry *entry = demands_entry(&outcome->demands, role);
        if (entry && entry->include_subdomains &&
            host_is_within(entry->host, server->target.host.name))
            return json_array_append_new(
                       server->notes,
                       json_sprintf("the pins cover the names below %s too, and none of those was "
                                    "asked. Name one, as in: pinstore verify --all --at www.%s",
                                    entry->host, entry->host)) == 0;
    }
    return true;
}

const char *target_verdict_name(enum target_verdict verdict) {
    static const char *const names[] = {
        [TARGET_PASS] = "pass",
        [TARGET_UNPINNED] = "unpinned",
        [TARGET_UNREACHABLE] = "unreachable",
        [TARGET_VIOLATION] = "violation",
    };
    return names[verdict];
}

static enum target_verdict verdict_of(const struct target_outcome *outcome) {
    for (size_t i = 0; i < outcome->server->chain_count; i++)
        if (outcome->verdicts[i].judgement.refused)
            return TARGET_VIOLATION;
    if (json_array_size(outcome->server->errors) > 0 || outcome->server->chain_count == 0)
        return TARGET_UNREACHABLE;
    return outcome->verdicts[0].pinned ? TARGET_PASS : TARGET_UNPINNED;
}

int outcome_reach(const struct sources *sources, X509_STORE *system, int64_t horizon,
                  struct live_server *server, struct target_outcome *outcome) {
    struct error *error = &sources->cli->error;
    *outcome = (struct target_outcome){
        server, .verdicts = calloc(server->chain_count + 1, sizeof(struct chain_verdict)),
        .warnings = json_array()};
    if (!outcome->verdicts || !outcome->warnings)
        return error_memory(error);
    if (demands_get(sources, &server->target.host, &outcome->demands) < 0)
        return -1;
    for (size_t i = 0; i < server->chain_count; i++)
        if (verdict_reach(sources, &outcome->demands, system, &server->chains[i],
                          &outcome->verdicts[i]) < 0)
            return -1;
    outcome->overall = verdict_of(outcome);
    if (!subdomains_explain(outcome))
        return error_memory(error);
    return warnings_gather(sources->cli,
                           &(struct outlook){server, &outcome->demands, outcome->verdicts, horizon,
                                             outcome->warnings});
}

void outcome_free(struct target_outcome *outcome) {
    demands_free(&outcome->demands);
    free(outcome->verdicts);
    json_decref(outcome->warnings);
}
