#include "daemon/reports/violation.h"

#include <string.h>

#include "common/date.h"
#include "common/varlink.h"
#include "daemon/process/messages.h"
#include "daemon/reports/outbox.h"
#include "daemon/socket/call.h"

enum {
    DEFAULT_PORT = 443,
    PENDING_MAX = 8 << 20,
    /* An outsider may log this many at once, and then one a minute. */
    OUTSIDER_BURST = 10,
};

struct violation {
    struct job job;
    struct daemon *daemon;
    struct incident incident;
    struct host host;
    char partition[LIMIT_PARTITION + 1];
    char *details;
    /* What becomes of the report; and the report, if it is to be queued. */
    const char *fate;
    struct report report;
    size_t size;
};

static int pem_list_check(struct call *call, const char *parameter) {
    static const char opening[] = "-----BEGIN CERTIFICATE-----";
    const json_t *list = json_object_get(call->parameters, parameter);
    if (chain_check_length(json_array_size(list), &call->job.error) < 0)
        return -1;
    for (size_t i = 0; i < json_array_size(list); i++) {
        const json_t *pem = json_array_get(list, i);
        if (json_string_length(pem) > LIMIT_CERTIFICATE ||
            strncmp(json_string_value(pem), opening, strlen(opening)) != 0) {
            error_invalid(&call->job.error, "%s must hold PEM certificates of at most %d KiB",
                          parameter, LIMIT_CERTIFICATE >> 10);
            return call_blame(call, parameter);
        }
    }
    return 0;
}

static long long port_get(const struct call *call) {
    const json_t *port = json_object_get(call->parameters, "port");
    return json_is_integer(port) ? json_integer_value(port) : DEFAULT_PORT;
}

int violation_check_parameters(struct call *call) {
    if (port_get(call) < 1 || port_get(call) > UINT16_MAX) {
        error_invalid(&call->job.error, "the port must be from 1 to 65535");
        return call_blame(call, "port");
    }
    return pem_list_check(call, "servedChain") < 0 ? -1 : pem_list_check(call, "validatedChain");
}

static bool outsider_admit(struct violation_limits *limits, uid_t uid) {
    int64_t *spent_until = &limits->spent_until[uid % COUNT_OF(limits->spent_until)];
    int64_t uptime = clock_uptime();
    if (*spent_until > uptime + (int64_t)(OUTSIDER_BURST - 1) * MINUTE)
        return false;
    *spent_until = (*spent_until > uptime ? *spent_until : uptime) + MINUTE;
    return true;
}

static int violation_work(struct job *job, struct storage *storage) {
    struct violation *violation = (struct violation *)job;
    struct sql *sql = transaction_begin(storage, &job->error);
    if (!sql || violation_log_add(sql, &violation->incident, violation->details, violation->fate,
                                  &job->error) < 0)
        return -1;
    if (violation->report.body)
        return outbox_add(sql, &violation->incident, &violation->report, &job->error);
    return 0;
}

static void violation_free(struct violation *violation) {
    report_free(&violation->report);
    free(violation->details);
    free(violation);
}

static void violation_done(struct job *job) {
    struct violation *violation = (struct violation *)job;
    violation->daemon->violation_limits.pending -= violation->size;
    if (violation->report.body && !job->failed)
        reporter_wake(&violation->daemon->reporter);
    violation_free(violation);
}

static char *details_write(const struct call *call, const struct entry *entry) {
    const struct peer *peer = &call->session->peer;
    bool from_header = entry->source == SOURCE_NOTED && entry->report_only;
    json_t *details =
        json_pack("{s:I, s:s, s:s?, s:b, s:I, s:I, s:s, s:o, s:o}", "port",
                  (json_int_t)port_get(call), "pinnedHost", entry->host, "source",
                  from_header ? NULL : source_name(entry->source), "reportOnly", entry->report_only,
                  "pid", (json_int_t)peer->pid, "uid", (json_int_t)peer->uid, "program",
                  peer_program(peer).text, "expected", pins_to_json(entry->pins, entry->pin_count),
                  "presented", pins_to_json(call->chain.pins, call->chain.count));
    char *text = details ? json_dumps(details, JSON_COMPACT) : NULL;
    json_decref(details);
    return text;
}

static const char *report_prepare(const struct call *call, const struct entry *entry,
                                  struct report *report) {
    if (!*entry->report_uri)
        return "none";
    if (call->session->daemon->options.no_reports)
        return "disabled";
    struct failure failure = {call->question.now,
                              call->question.host.name,
                              (int)port_get(call),
                              entry,
                              json_object_get(call->parameters, "servedChain"),
                              json_object_get(call->parameters, "validatedChain")};
    struct error error;
    return report_build(&failure, report, &error) == 0 ? "queued" : "failed";
}

static struct violation *violation_new(const struct call *call, const struct entry *entry) {
    struct violation *violation = malloc(sizeof(*violation));
    if (!violation)
        return NULL;
    *violation = (struct violation){
        .job = {.host = "", .work = violation_work, .done = violation_done},
        .daemon = call->session->daemon,
        .incident = {0, call->question.now, violation->host.name, violation->partition,
                     call->session->peer.role == ROLE_OUTSIDER},
        .host = call->question.host,
        .details = details_write(call, entry),
    };
    if (!violation->details) {
        free(violation);
        return NULL;
    }
    snprintf(violation->partition, sizeof(violation->partition), "%s",
             json_get_text(call->parameters, "partition"));
    violation->fate = report_prepare(call, entry, &violation->report);
    violation->size = sizeof(*violation) + strlen(violation->details) +
                      (violation->report.body ? strlen(violation->report.body) : 0);
    return violation;
}

void violation_record(struct call *call, const struct entry *entry) {
    struct daemon *daemon = call->session->daemon;
    struct violation_limits *limits = &daemon->violation_limits;
    const struct peer *peer = &call->session->peer;
    if (peer->role == ROLE_OUTSIDER && !outsider_admit(limits, peer->uid))
        return;
    if (daemon->options.log_hosts)
        message_print("%s failed the pins of %s in process %d", call->question.host.name,
                      entry->host, (int)peer->pid);
    struct violation *violation = limits->pending < PENDING_MAX ? violation_new(call, entry) : NULL;
    if (!violation && !limits->overflowing)
        message_print("violations come faster than they can be stored; some are not logged or "
                      "reported");
    limits->overflowing = !violation || (limits->overflowing && limits->pending > 0);
    if (!violation)
        return;
    limits->pending += violation->size;
    writer_submit(&daemon->writer, &violation->job);
}
