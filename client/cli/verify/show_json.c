#include "client/cli/live/describe.h"
#include "client/cli/output.h"
#include "client/cli/verify/show.h"
#include "common/date.h"
#include "common/entry_json.h"

/* Each is a field of the target, for the entry, and of each chain, for how it fared. */
static const char *const roles[ROLE_COUNT] = {
    [ROLE_STORE] = "entry",
    [ROLE_APP] = "appEntry",
    [ROLE_TRIAL] = "reportOnlyEntry",
    [ROLE_AFTER_EXEMPTION] = "entryAfterExemption",
};

static json_t *judgement_to_json(const struct judgement *judgement, bool pinned) {
    enum target_verdict overall = judgement->refused ? TARGET_VIOLATION
                                  : pinned           ? TARGET_PASS
                                                     : TARGET_UNPINNED;
    return json_pack("{s:s, s:s?}", "verdict", target_verdict_name(overall), "reason",
                     judgement->refused ? judgement->reason : NULL);
}

static bool entry_verdict_add(json_t *chain, enum demand_role role,
                              const struct entry_verdict *verdict) {
    const struct live_key *key = verdict->match;
    json_t *item = judgement_to_json(&verdict->judgement, true);
    int64_t end = verdict->path_limit ? certificate_not_after(verdict->path_limit) : DATE_NEVER;
    return json_object_set_new(chain, roles[role], item) == 0 &&
           json_object_set_new(item, "pathEnd", date_to_json(end)) == 0 &&
           json_object_set_new(item, "match",
                               key ? describe_key(&key->pin, key->certificate) : json_null()) == 0;
}

static bool verdict_add(json_t *chain, const struct chain_verdict *verdict,
                        const struct demands *demands) {
    bool whole = json_object_update_new(chain, judgement_to_json(&verdict->judgement,
                                                                 verdict->pinned)) == 0 &&
                 json_object_set_new(chain, "byPinAlone", json_boolean(verdict->by_pin_alone)) == 0;
    for (enum demand_role role = 0; whole && role < ROLE_COUNT; role++)
        whole = !demands_entry(demands, role) ||
                entry_verdict_add(chain, role, &verdict->entries[role]);
    return whole;
}

static bool entry_add(json_t *line, const char *field, const struct entry *entry) {
    return json_object_set_new(line, field, entry_to_json(entry)) == 0;
}

int outcome_show_json(const struct target_outcome *outcome, const struct sources *sources) {
    const struct live_server *server = outcome->server;
    const struct demands *demands = &outcome->demands;
    json_t *line = json_pack("{s:s, s:i, s:s, s:O, s:b}", "host", server->target.host.name, "port",
                             server->target.port, "verdict", target_verdict_name(outcome->overall),
                             "warnings", outcome->warnings, "storeAsked", sources->daemon);
    bool whole = json_object_update_new(line, describe_server(server)) == 0 &&
                 entry_add(line, "exemption", demands->exemption) &&
                 entry_add(line, "lapsed", demands->lapsed);
    for (enum demand_role role = 0; whole && role < ROLE_COUNT; role++)
        whole = entry_add(line, roles[role], demands_entry(demands, role));
    for (size_t i = 0; whole && i < server->chain_count; i++)
        whole = verdict_add(json_array_get(json_object_get(line, "chains"), i),
                            &outcome->verdicts[i], demands);
    if (whole)
        output_json(line);
    json_decref(line);
    return whole ? 0 : error_memory(&sources->cli->error);
}
