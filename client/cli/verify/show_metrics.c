#include <string.h>

#include "client/cli/verify/show.h"
#include "common/date.h"

enum gauge {
    GAUGE_WARNINGS,
    GAUGE_ERRORS,
    GAUGE_PINS_END,
    GAUGE_PATH_END,
    GAUGE_CERTIFICATE_END,
    GAUGE_COUNT,
};

static const struct {
    const char *name, *help;
} gauges[GAUGE_COUNT] = {
    [GAUGE_WARNINGS] = {"warnings", "The target's warnings."},
    [GAUGE_ERRORS] = {"errors", "The target's addresses that could not be asked."},
    [GAUGE_PINS_END] = {"pins_expiry_timestamp_seconds", "When the target's pins lapse."},
    [GAUGE_PATH_END] = {"path_expiry_timestamp_seconds",
                        "When one of the target's chains loses its last path to a pin."},
    [GAUGE_CERTIFICATE_END] = {"certificate_expiry_timestamp_seconds",
                               "When the first of the target's own certificates expires."},
};

struct sample {
    struct target target;
    enum target_verdict verdict;
    /* DATE_NEVER for none. */
    int64_t values[GAUGE_COUNT];
};

static void earliest_keep(int64_t *earliest, int64_t date) {
    if (date < *earliest)
        *earliest = date;
}

static void dates_take(struct sample *sample, const struct target_outcome *outcome) {
    for (enum demand_role role = ROLE_STORE; role <= ROLE_APP; role++)
        if (demands_entry(&outcome->demands, role))
            earliest_keep(&sample->values[GAUGE_PINS_END],
                          demands_entry(&outcome->demands, role)->expiration_date);
    if (outcome->demands.lapsed)
        earliest_keep(&sample->values[GAUGE_PINS_END], outcome->demands.lapsed->expiration_date);
    for (size_t i = 0; i < outcome->server->chain_count; i++) {
        const X509 *own = sk_X509_value(outcome->server->chains[i].served, 0);
        earliest_keep(&sample->values[GAUGE_CERTIFICATE_END], certificate_not_after(own));
        for (enum demand_role role = ROLE_STORE; role <= ROLE_APP; role++) {
            const X509 *limit = outcome->verdicts[i].entries[role].path_limit;
            if (limit)
                earliest_keep(&sample->values[GAUGE_PATH_END], certificate_not_after(limit));
        }
    }
}

int outcome_gather_metrics(const struct target_outcome *outcome, struct buffer *samples,
                           struct error *error) {
    const struct target *target = &outcome->server->target;
    struct sample *all = (struct sample *)samples->data;
    struct sample sample = {*target,
                            outcome->overall,
                            {(int64_t)json_array_size(outcome->warnings),
                             (int64_t)json_array_size(outcome->server->errors), DATE_NEVER,
                             DATE_NEVER, DATE_NEVER}};
    dates_take(&sample, outcome);
    /* A series that comes twice spoils the whole file, so the worse one stands for both. */
    for (size_t i = 0; i < samples->length / sizeof(sample); i++) {
        if (all[i].target.port != target->port ||
            strcmp(all[i].target.host.name, target->host.name) != 0)
            continue;
        if (sample.verdict > all[i].verdict)
            all[i] = sample;
        return 0;
    }
    return buffer_append(samples, &sample, sizeof(sample)) ? 0 : error_memory(error);
}

static void family_print(const char *name, const char *help) {
    printf("# HELP pinstore_verify_%s %s\n# TYPE pinstore_verify_%s gauge\n", name, help, name);
}

static void total_print(const char *name, const char *help, long long value) {
    family_print(name, help);
    printf("pinstore_verify_%s %lld\n", name, value);
}

/* A canonical host needs no escaping. `verdict` may be NULL. */
static void sample_print(const char *name, const struct target *target, const char *verdict,
                         long long value) {
    printf("pinstore_verify_%s{host=\"%s\",port=\"%d\"", name, target->host.name, target->port);
    if (verdict)
        printf(",verdict=\"%s\"", verdict);
    printf("} %lld\n", value);
}

void samples_show(const struct buffer *samples, bool success, int faults) {
    const struct sample *all = (const struct sample *)samples->data;
    size_t count = samples->length / sizeof(*all);
    total_print("success", "Whether verify exited 0.", success);
    total_print("timestamp_seconds", "When verify ran.", date_now());
    total_print("faults", "Ways in which less is enforced than the admin has set.", faults);
    family_print("verdict", "1 for the verdict that the target got.");
    for (size_t i = 0; i < count; i++)
        for (enum target_verdict each = TARGET_PASS; each <= TARGET_VIOLATION; each++)
            sample_print("verdict", &all[i].target, target_verdict_name(each),
                         all[i].verdict == each);
    for (enum gauge gauge = 0; gauge < GAUGE_COUNT; gauge++) {
        family_print(gauges[gauge].name, gauges[gauge].help);
        for (size_t i = 0; i < count; i++)
            if (all[i].values[gauge] != DATE_NEVER)
                sample_print(gauges[gauge].name, &all[i].target, NULL, all[i].values[gauge]);
    }
}
