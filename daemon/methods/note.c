/* What a site's headers do to the store (§2.3, §2.5), and the end of what they noted. */
#include "common/rule.h"
#include "common/varlink.h"
#include "daemon/methods/changes.h"
#include "daemon/methods/methods.h"
#include "daemon/methods/violation.h"
#include "daemon/socket/chains.h"
#include "daemon/store/maintenance.h"

static const char *connection_objection(const struct call *call, const struct in_force *in_force,
                                        const struct host_entries *finding, struct paths *paths) {
    const struct entry *applied = match_applied(&finding->match);
    struct verdict verdict = in_force_verdict(in_force, finding, paths);
    return rule_connection_objection(
        &(struct rule_connection){call->question.host.is_address, call->chain.count == 0,
                                  finding->match.is_paused || (applied && applied->exempt),
                                  verdict.bypassed, verdict_refuses(&verdict)});
}

/* Sets `reason` if the header is to be ignored. Call header_free() whatever the result. */
static int header_admit(struct call *call, const struct in_force *in_force, bool report_only,
                        struct header *header, struct paths *paths, const char **reason) {
    struct error *error = &call->job.error;
    struct host_entries finding;
    bool malformed =
        header_parse(json_get_text(call->parameters, "header"), report_only, header, error) < 0;
    if ((malformed && error->kind != ERROR_INVALID) || chains_get(call, paths) < 0 ||
        in_force_find(in_force, &call->question, &finding, error) < 0)
        return -1;
    *reason = connection_objection(call, in_force, &finding, paths);
    if (!*reason && malformed)
        *reason = error->text;
    finding_free(&finding);
    return 0;
}

static int header_apply(struct call *call, struct storage *storage, const struct header *header,
                        const struct paths *paths, const char *reason) {
    const struct question *question = &call->question;
    struct path_list list = paths_list(paths);
    enum outcome outcome = reason ? OUTCOME_IGNORED : rule_header_outcome(header, &list, &reason);
    struct entry entry = rule_header_entry(header, question->host.name, question->partition,
                                           question->now, storage->options->max_age_cap);
    if ((outcome == OUTCOME_NOTED && transaction_put(storage, &entry, &call->job.error) < 0) ||
        (outcome == OUTCOME_REMOVED &&
         transaction_remove(storage, &entry, question->now, &call->job.error) < 0))
        return -1;
    return call_reply(call,
                      json_pack("{s:s, s:s?}", "outcome", outcome_name(outcome), "reason", reason));
}

int note_work(struct call *call, struct storage *storage) {
    struct header header;
    struct paths paths;
    const char *reason = NULL;
    int result = header_admit(call, storage->in_force, false, &header, &paths, &reason);
    if (result == 0)
        result = header_apply(call, storage, &header, &paths, reason);
    header_free(&header);
    return result;
}

/* §2.3.2: judged on the spot, and never stored or enforced. */
static int report_only_judge(struct call *call, const struct header *header,
                             const struct paths *paths, const char *reason) {
    const struct question *question = &call->question;
    struct entry entry =
        rule_header_entry(header, question->host.name, question->partition, question->now, 0);
    entry.report_only = true;
    entry.expiration_date = question->now;
    if (!reason)
        reason = rule_report_only_objection(header);
    bool violated =
        !reason && paths_count_matches(paths_list(paths), entry.pins, entry.pin_count) == 0;
    if (violated)
        violation_record(call, &entry);
    return call_reply(call, json_pack("{s:s, s:s?}", "verdict",
                                      reason     ? "ignored"
                                      : violated ? "violation"
                                                 : "pass",
                                      "reason", reason));
}

int check_report_only_answer(struct call *call, const struct in_force *in_force) {
    if (violation_check_parameters(call) < 0)
        return -1;
    struct header header;
    struct paths paths;
    const char *reason = NULL;
    int result = header_admit(call, in_force, true, &header, &paths, &reason);
    if (result == 0)
        result = report_only_judge(call, &header, &paths, reason);
    header_free(&header);
    return result;
}

int expire_work(struct call *call, struct storage *storage) {
    const struct question *question = &call->question;
    if (*question->host.name) {
        struct entry key = {.host = question->host.name,
                            .partition = question->partition,
                            .source = SOURCE_NOTED};
        int removed = transaction_remove(storage, &key, question->now, &call->job.error);
        if (removed < 0 || changes_tell(call, storage) < 0)
            return -1;
        return call_reply_count(call, removed);
    }
    struct purge purge = {.now = question->now,
                          .noted_only = call->session->peer.role != ROLE_ADMIN,
                          .partition = json_get_string(call->parameters, "partition")};
    int64_t count = maintenance_purge(storage, &purge, &call->job.error);
    if (count < 0 || changes_tell(call, storage) < 0)
        return -1;
    return call_reply_count(call, count);
}
