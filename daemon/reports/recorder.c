#include "daemon/reports/recorder.h"

#include <stdio.h>
#include <string.h>

#include "common/date.h"
#include "common/text.h"
#include "daemon/process/messages.h"

enum {
    PENDING_MAX = 8 << 20,
    /* An outsider may log this many at once, and then one a minute. */
    OUTSIDER_BURST = 10,
};

/* A violation on its way to the writer. */
struct recording {
    struct job job;
    struct recorder *recorder;
    struct incident incident;
    char host[LIMIT_HOST + 1];
    char partition[LIMIT_PARTITION + 1];
    char *details;
    /* What becomes of the report; and the report, if it is to be queued. */
    const char *fate;
    struct report report;
    size_t size;
};

static bool outsider_admit(struct recorder *recorder, uid_t uid) {
    int64_t *spent_until = &recorder->spent_until[uid % COUNT_OF(recorder->spent_until)];
    int64_t uptime = clock_uptime();
    if (*spent_until > uptime + (int64_t)(OUTSIDER_BURST - 1) * MINUTE)
        return false;
    *spent_until = (*spent_until > uptime ? *spent_until : uptime) + MINUTE;
    return true;
}

static bool repeat_check(struct recorder *recorder, const struct violation *violation) {
    const struct entry *entry = violation->failure.entry;
    struct recent now;
    if (!*violation->connection)
        return false;
    snprintf(now.key, sizeof(now.key), "%d %d %d %.64s %s", (int)violation->pid, (int)entry->source,
             entry->report_only, violation->connection, violation->failure.host);
    for (size_t i = 0; i < COUNT_OF(recorder->recent); i++)
        if (strcmp(recorder->recent[i].key, now.key) == 0)
            return true;
    recorder->recent[recorder->recent_count++ % COUNT_OF(recorder->recent)] = now;
    return false;
}

static int recording_work(struct job *job, struct storage *storage) {
    struct recording *recording = (struct recording *)job;
    struct sql *sql = transaction_begin(storage, &job->error);
    recording->incident.domains = &storage->counts;
    if (!sql || violation_log_add(sql, &recording->incident, recording->details, recording->fate,
                                  &job->error) < 0)
        return -1;
    if (recording->report.body)
        return outbox_add(sql, &recording->incident, &recording->report, &job->error);
    return 0;
}

static void recording_free(struct recording *recording) {
    report_free(&recording->report);
    free(recording->details);
    free(recording);
}

static void recording_done(struct job *job) {
    struct recording *recording = (struct recording *)job;
    recording->recorder->pending[recording->incident.quota] -= recording->size;
    if (recording->report.body && !job->failed)
        reporter_wake(recording->recorder->reporter);
    recording_free(recording);
}

struct program_text {
    char text[80];
};

/* The name that the process gives itself, safe to print; or "". */
static struct program_text program_name(const struct violation *violation) {
    char path[32], name[20];
    snprintf(name, sizeof(name), "%s", violation->program);
    snprintf(path, sizeof(path), "/proc/%d/comm", (int)violation->pid);
    FILE *file = fopen(path, "re");
    if (file) {
        name[fread(name, 1, sizeof(name) - 1, file)] = '\0';
        fclose(file);
    }
    struct program_text out;
    text_escape(out.text, sizeof(out.text), text_trim(name));
    return out;
}

static char *details_write(const struct violation *violation) {
    const struct entry *entry = violation->failure.entry;
    bool from_header = entry->source == SOURCE_NOTED && entry->report_only;
    char cause[400];
    json_t *details =
        json_pack("{s:i, s:s, s:s?, s:b, s:I, s:I, s:s, s:o, s:o, s:s*}", "port",
                  violation->failure.port, "pinnedHost", entry->host, "source",
                  from_header ? NULL : source_name(entry->source), "reportOnly", entry->report_only,
                  "pid", (json_int_t)violation->pid, "uid", (json_int_t)violation->uid, "program",
                  program_name(violation).text, "expected",
                  pins_to_json(entry->pins, entry->pin_count), "presented",
                  pins_to_json(violation->chain->pins, violation->chain->count), "cause",
                  violation->cause ? text_escape(cause, sizeof(cause), violation->cause) : NULL);
    char *text = details ? json_dumps(details, JSON_COMPACT) : NULL;
    json_decref(details);
    return text;
}

static const char *report_prepare(const struct recorder *recorder,
                                  const struct violation *violation, struct report *report) {
    const struct failure *failure = &violation->failure;
    /* §3 has reports for failed pins alone. The admin's collector hears of every refusal. */
    if (!*failure->entry->report_uri ||
        (violation->cause && failure->entry->source != SOURCE_ADMIN))
        return "none";
    if (recorder->options->no_reports)
        return "disabled";
    struct error error;
    return report_build(failure, report, &error) == 0 ? "queued" : "failed";
}

static enum quota quota_of(const struct violation *violation) {
    const struct entry *entry = violation->failure.entry;
    if (violation->outsider)
        return QUOTA_OUTSIDER;
    return entry->source != SOURCE_NOTED ? QUOTA_ADMIN
           : entry->report_only          ? QUOTA_REPORT_ONLY_HEADER
                                         : QUOTA_NOTED;
}

static struct recording *recording_new(struct recorder *recorder,
                                       const struct violation *violation) {
    struct recording *recording = malloc(sizeof(*recording));
    if (!recording)
        return NULL;
    *recording = (struct recording){
        .job = {.host = "", .work = recording_work, .done = recording_done},
        .recorder = recorder,
        .incident = {0, violation->failure.date, recording->host, recording->partition,
                     quota_of(violation)},
        .details = details_write(violation),
    };
    if (!recording->details) {
        free(recording);
        return NULL;
    }
    snprintf(recording->host, sizeof(recording->host), "%s", violation->failure.host);
    snprintf(recording->partition, sizeof(recording->partition), "%s", violation->partition);
    recording->fate = report_prepare(recorder, violation, &recording->report);
    recording->size = sizeof(*recording) + strlen(recording->details) +
                      (recording->report.body ? strlen(recording->report.body) : 0);
    return recording;
}

void recorder_add(struct recorder *recorder, const struct violation *violation) {
    if (repeat_check(recorder, violation) ||
        (violation->outsider && !outsider_admit(recorder, violation->uid)))
        return;
    if (recorder->options->log_hosts)
        message_print("%s failed the pins of %s in process %d", violation->failure.host,
                      violation->failure.entry->host, (int)violation->pid);
    struct recording *recording = recorder->pending[quota_of(violation)] < PENDING_MAX
                                      ? recording_new(recorder, violation)
                                      : NULL;
    if (!recording && !recorder->overflowing)
        message_print("violations come faster than they can be stored; some are not logged or "
                      "reported");
    recorder->overflowing =
        !recording || (recorder->overflowing && recorder->pending[quota_of(violation)] > 0);
    if (!recording)
        return;
    recorder->pending[recording->incident.quota] += recording->size;
    writer_submit(recorder->writer, &recording->job);
}
