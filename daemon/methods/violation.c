#include "daemon/methods/violation.h"

#include "common/varlink.h"
#include "daemon/methods/methods.h"
#include "daemon/reports/recorder.h"
#include "daemon/socket/chains.h"

enum {
    DEFAULT_PORT = 443,
};

static long long port_get(const struct call *call) {
    const json_t *port = json_object_get(call->parameters, "port");
    return json_is_integer(port) ? json_integer_value(port) : DEFAULT_PORT;
}

int violation_check_parameters(struct call *call) {
    if (port_get(call) < 0 || port_get(call) > UINT16_MAX) {
        error_invalid(&call->job.error, "the port must be from 1 to 65535, or 0 if it is unknown");
        return call_blame(call, "port");
    }
    return chains_check_pem(call, "servedChain") < 0 ? -1
                                                     : chains_check_pem(call, "validatedChain");
}

int violation_port(const struct call *call) {
    return (int)port_get(call);
}

struct caller violation_caller(const struct call *call) {
    const struct peer *peer = &call->session->peer;
    return (struct caller){peer->pid, peer->uid, peer->role == ROLE_OUTSIDER,
                           json_get_text(call->parameters, "connection"),
                           json_get_text(call->parameters, "program")};
}

void violation_record(const struct call *call, const struct entry *entry) {
    struct violation violation = {
        .failure = {.date = call->question.now,
                    .host = call->question.host.name,
                    .port = violation_port(call),
                    .entry = entry,
                    .served = json_object_get(call->parameters, "servedChain"),
                    .validated = json_object_get(call->parameters, "validatedChain")},
        .partition = json_get_text(call->parameters, "partition"),
        .chain = &call->chain,
        .cause = json_get_string(call->parameters, "cause"),
        .caller = violation_caller(call)};
    recorder_add(call->session->service->recorder, &violation);
}

int record_answer(struct call *call, const struct in_force *in_force) {
    const char *rule = json_get_text(call->parameters, "rule");
    /* For an app's trust anchors or its rule on cleartext, where it has no pins. */
    const struct entry policy = {
        .host = call->question.host.name, .partition = "", .report_uri = "", .source = SOURCE_APP};
    const struct entry *entry = NULL;
    struct host_entries finding;
    if (violation_check_parameters(call) < 0 ||
        in_force_find(in_force, &call->question, &finding, &call->job.error) < 0)
        return -1;
    int result = 0;
    if (strcmp(rule, "store") == 0) {
        entry = match_enforced(&finding.match);
    } else if (strcmp(rule, "trial") == 0) {
        entry = finding.match.trial;
    } else if (strcmp(rule, "app") == 0 && finding.policy) {
        entry = finding.app_entry ? finding.app_entry : &policy;
    } else {
        error_invalid(&call->job.error, "the rule must be store, trial, or with an app, app");
        result = call_blame(call, "rule");
    }
    if (entry)
        violation_record(call, entry);
    finding_free(&finding);
    return result < 0 ? -1 : call_reply(call, json_object());
}
