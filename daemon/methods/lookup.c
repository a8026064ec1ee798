/* The questions that a connection asks. All are answered from memory. */
#include "common/entry_json.h"
#include "common/rule.h"
#include "common/varlink.h"
#include "daemon/methods/methods.h"
#include "daemon/methods/violation.h"
#include "daemon/socket/chains.h"

/* What the caller may see of an entry. JSON null for NULL. */
static json_t *entry_show(const struct call *call, const struct entry *entry) {
    if (!entry || call->session->peer.role != ROLE_OUTSIDER)
        return entry_to_json(entry);
    struct entry shown = *entry;
    entry_withhold_report_uri(&shown);
    return entry_to_json(&shown);
}

/* Adds a field to the reply only if there is an entry for it. */
static bool entry_add(struct call *call, const char *field, const struct entry *entry) {
    return !entry || json_object_set_new(call->reply, field, entry_show(call, entry)) == 0;
}

/* The nearest admin pins that cover the host, of those that have lapsed or of those that have not.
 */
static struct entry *admin_pins_find(const struct in_force *in_force,
                                     const struct question *question, bool lapsed,
                                     struct entry *entry) {
    for (const char *host = question->host.name; host; host = host_parent(host)) {
        const struct record *record =
            index_writer_find(&in_force->entries,
                              &(struct entry){host, "", .source = SOURCE_ADMIN});
        if (!record ||
            (host != question->host.name && !(record->flags & RECORD_INCLUDE_SUBDOMAINS)))
            continue;
        record_view(record, entry);
        if (rule_expired(entry->expiration_date, question->now) == lapsed)
            return entry;
        if (lapsed)
            break;
    }
    return NULL;
}

/* The nearest pins of the admin's own lists that would cover the host, had they not lapsed. */
static struct entry *lapsed_preload_find(const struct in_force *in_force,
                                         const struct question *question, struct entry *entry) {
    int64_t lists = (int64_t)json_array_size(in_force->config->lists);
    for (const char *host = question->host.name; host; host = host_parent(host)) {
        for (int64_t number = 1; number <= lists; number++) {
            struct entry key = {host, "", .source_id = number, .source = SOURCE_PRELOAD};
            const struct record *record = index_writer_find(&in_force->entries, &key);
            if (!record ||
                (host != question->host.name && !(record->flags & RECORD_INCLUDE_SUBDOMAINS)))
                continue;
            record_view(record, entry);
            bool has_lapsed = rule_expired(entry->expiration_date, question->now);
            return has_lapsed && config_entry_is_own(in_force->config, entry) ? entry : NULL;
        }
    }
    return NULL;
}

static struct entry *lapsed_find(const struct in_force *in_force, const struct question *question,
                                 const struct match *match, struct entry *entry) {
    if (admin_pins_find(in_force, question, true, entry))
        return entry;
    return match->best[SOURCE_ADMIN] ? NULL : lapsed_preload_find(in_force, question, entry);
}

static bool overridden_add(struct call *call, const struct match *match,
                           const struct entry *suspended) {
    json_t *list = json_array();
    bool whole = !suspended || json_array_append_new(list, entry_show(call, suspended)) == 0;
    for (size_t i = 0; whole && i < COUNT_OF(match->best); i++)
        if (match->best[i] && match->best[i] != match_applied(match))
            whole = json_array_append_new(list, entry_show(call, match->best[i])) == 0;
    whole = whole &&
            (json_array_size(list) == 0 || json_object_set(call->reply, "overridden", list) == 0);
    json_decref(list);
    return whole;
}

static bool explanation_add(struct call *call, const struct in_force *in_force,
                            const struct host_entries *finding) {
    const struct question *question = &call->question;
    const struct entry *admin = finding->match.best[SOURCE_ADMIN];
    const struct entry *lapsed_pin_set = NULL;
    if (finding->policy && !finding->app_entry)
        lapsed_pin_set = finding->policy->pin_set;
    struct entry found;
    json_t *pause = mode_to_json(in_force->modes.pause_until, question->now);
    if (!json_is_null(pause) && json_object_set_new(call->reply, "pauseUntil", pause) < 0)
        return false;
    return overridden_add(call, &finding->match,
                          admin && admin->exempt
                              ? admin_pins_find(in_force, question, false, &found)
                              : NULL) &&
           entry_add(call, "lapsed", lapsed_find(in_force, question, &finding->match, &found)) &&
           entry_add(call, "lapsedAppEntry", lapsed_pin_set);
}

int lookup_answer(struct call *call, const struct in_force *in_force) {
    struct host_entries finding;
    if (in_force_find(in_force, &call->question, &finding, &call->job.error) < 0)
        return -1;
    const struct entry *applied = match_applied(&finding.match);
    json_t *reply = call->reply = json_object();
    bool whole =
        json_object_set_new_nocheck(reply, "entry", entry_show(call, finding_entry(&finding))) ==
            0 &&
        entry_add(call, "reportOnlyEntry", finding.match.trial) &&
        entry_add(call, "appEntry", finding.app_entry) &&
        entry_add(call, "exemption", applied && applied->exempt ? applied : NULL) &&
        (!json_get_flag(call->parameters, "explain") ||
         explanation_add(call, in_force, &finding)) &&
        (!finding.match.is_paused || json_object_set_new(reply, "paused", json_true()) == 0) &&
        (!finding.match.learning || json_object_set_new(reply, "learning", json_true()) == 0) &&
        (host_is_ascii(json_get_text(call->parameters, "host")) ||
         json_object_set_new(reply, "canonicalHost", json_string(call->question.host.name)) == 0);
    finding_free(&finding);
    return whole ? 0 : error_memory(&call->job.error);
}

static int domains_read(struct call *call, json_t *domains) {
    const json_t *list = json_object_get(call->parameters, "domains");
    for (size_t i = 0; i < json_array_size(list); i++) {
        struct host domain;
        if (host_canonicalize(json_string_value(json_array_get(list, i)), &domain,
                              &call->job.error) < 0)
            return call_blame(call, "domains");
        if (json_object_set_new_nocheck(domains, domain.name, json_true()) < 0)
            return error_memory(&call->job.error);
    }
    return 0;
}

static int app_hosts_add(struct call *call, const struct in_force *in_force, const json_t *domains,
                         json_t *hosts) {
    const struct policy *policy =
        config_find_app(in_force->config, call->question.app, &call->job.error);
    if (!policy)
        return -1;
    return policy_domains_under(policy, domains, hosts) < 0 ? error_memory(&call->job.error) : 0;
}

int lookup_below_answer(struct call *call, const struct in_force *in_force) {
    const struct question *question = &call->question;
    json_t *domains = json_object(), *hosts = json_array();
    int result = domains_read(call, domains);
    if (result == 0 &&
        match_hosts_under(&in_force->entries.index, domains, question->partition, hosts) < 0)
        result = error_memory(&call->job.error);
    if (result == 0 && question->app)
        result = app_hosts_add(call, in_force, domains, hosts);
    if (result == 0)
        result = call_reply(call, json_pack("{s:O}", "hosts", hosts));
    json_decref(domains);
    json_decref(hosts);
    return result;
}

static int verdict_reply(struct call *call, const struct verdict *verdict,
                         const struct host_entries *finding) {
    const struct entry *entry = finding_entry(finding);
    const char *word = entry ? "pass" : "unpinned";
    if (verdict_refuses(verdict)) {
        entry = finding->requirements.entries[verdict_first_failure(verdict)];
        word = "violation";
    }
    json_t *reply = json_pack("{s:s, s:o, s:o*}", "verdict", word, "entry", entry_show(call, entry),
                              "bypassed", verdict->bypassed ? json_true() : NULL);
    if (call_reply(call, reply) < 0)
        return -1;
    if (verdict->entries[ENTRY_TRIAL] != FAILURE_NONE &&
        !entry_add(call, "reportOnlyEntry", finding->match.trial))
        return error_memory(&call->job.error);
    return 0;
}

static void verdict_record(struct call *call, const struct in_force *in_force,
                           const struct verdict *verdict, const struct host_entries *finding) {
    for (enum entry_role role = 0; role < ENTRY_ROLES; role++)
        if (verdict->entries[role] != FAILURE_NONE)
            violation_record(call, finding->requirements.entries[role]);
    if (!verdict_refuses(verdict) && !json_is_false(json_object_get(call->parameters, "learn")))
        learn_chain(call, in_force);
}

int check_answer(struct call *call, const struct in_force *in_force) {
    struct host_entries finding;
    struct paths paths;
    if (violation_check_parameters(call) < 0 || chains_get(call, &paths) < 0 ||
        in_force_find(in_force, &call->question, &finding, &call->job.error) < 0)
        return -1;
    struct verdict verdict = in_force_verdict(in_force, &finding, &paths);
    if (!json_get_flag(call->parameters, "dryRun"))
        verdict_record(call, in_force, &verdict, &finding);
    int result = verdict_reply(call, &verdict, &finding);
    finding_free(&finding);
    return result;
}

int get_policy_answer(struct call *call, const struct in_force *in_force) {
    const struct policy *policy =
        config_find_app(in_force->config, call->question.app, &call->job.error);
    const struct host *host = *call->question.host.name ? &call->question.host : NULL;
    return policy ? call_reply(call, json_pack("{s:o}", "policy", policy_for_host(policy, host)))
                  : -1;
}
