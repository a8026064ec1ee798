#include "client/cli/health/metrics.h"

#include <stdio.h>

#include "client/cli/machine/setup.h"
#include "common/date.h"
#include "common/limit.h"
#include "common/varlink.h"

static void family_print(const char *name, const char *type, const char *help) {
    printf("# HELP pinstore_%s %s\n# TYPE pinstore_%s %s\n", name, help, name, type);
}

/* No name or label comes from outside, so none needs escaping. */
static void sample_print(const char *name, const char *label, const char *text, long long value) {
    if (label)
        printf("pinstore_%s{%s=\"%s\"} %lld\n", name, label, text, value);
    else
        printf("pinstore_%s %lld\n", name, value);
}

static void gauge_print(const char *name, const char *help, long long value) {
    family_print(name, "gauge", help);
    sample_print(name, NULL, NULL, value);
}

static void entries_print(const json_t *status) {
    static const char *const sources[] = {"admin", "preload", "noted"};
    static const char *const modes[] = {"enforced", "trial", "exempt"};
    family_print("entries", "gauge", "Entries in force.");
    for (size_t i = 0; i < COUNT_OF(sources); i++)
        sample_print("entries", "source", sources[i],
                     json_get_integer(json_object_get(status, "entries"), sources[i]));
    sample_print("entries", "source", "app", json_get_integer(status, "pinSets"));
    const json_t *admins = json_object_get(status, "adminEntries");
    family_print("admin_entries", "gauge", "Admin entries in force, by what they do.");
    for (size_t i = 0; admins && i < COUNT_OF(modes); i++)
        sample_print("admin_entries", "mode", modes[i], json_get_integer(admins, modes[i]));
    gauge_print("lapsed_entries",
                "The admin's own pins, and apps' pin-sets, that are past their date.",
                json_get_integer(status, "lapsed"));
}

static void expiries_print(const json_t *nearest) {
    static const char name[] = "nearest_expiry_timestamp_seconds";
    static const char *const sources[] = {"admin", "preload", "app"};
    family_print(name, "gauge", "When the next enforced pins lapse, if any do.");
    for (size_t i = 0; i < COUNT_OF(sources); i++) {
        int64_t date;
        if (date_parse(json_get_text(nearest, sources[i]), &date))
            sample_print(name, "source", sources[i], date);
    }
}

static void programs_print(const struct coverage *coverage) {
    json_t *counts = coverage_counts(coverage);
    family_print("programs", "gauge",
                 "Running programs that use TLS, as pinstore coverage lists them.");
    for (enum coverage_state state = 0; state < STATE_COUNT; state++)
        sample_print("programs", "state", coverage_state_name(state),
                     json_get_integer(counts, coverage_state_name(state)));
    gauge_print("unseen_processes", "Processes that this account may not look into.",
                (long long)coverage->closed);
    json_decref(counts);
}

void metrics_print(const json_t *status, const json_t *routes, const struct coverage *coverage) {
    const json_t *violations = json_object_get(status, "violations");
    gauge_print("up", "Whether pinstored answered.", status != NULL);
    family_print("guard_enabled", "gauge", "Whether the machine is guarded by this route.");
    sample_print("guard_enabled", "route", "openssl", json_get_flag(routes, "openssl"));
    sample_print("guard_enabled", "route", "preload", json_get_flag(routes, "preload"));
    gauge_print("guard_closed_paths", "Paths that a guard needs, and other users cannot read.",
                (long long)json_array_size(json_object_get(routes, "closed")));
    json_t *faults = survey_faults(routes);
    gauge_print("guard_faults", "Ways in which the machine is less guarded than enable left it.",
                (long long)json_array_size(faults));
    json_decref(faults);
    if (coverage->lines)
        programs_print(coverage);
    if (!violations)
        return;
    entries_print(status);
    expiries_print(json_object_get(status, "nearestExpiration"));
    family_print("violations_total", "counter", "Violations since the database was made.");
    sample_print("violations_total", "mode", "enforced", json_get_integer(violations, "refused"));
    sample_print("violations_total", "mode", "report-only",
                 json_get_integer(violations, "reportOnly"));
    gauge_print("config_errors",
                "1 while the config dir is bad, and an earlier config is in force.",
                json_get_string(status, "configError") != NULL);
    gauge_print("warnings", "The warnings that pinstore status shows.",
                (long long)json_array_size(json_object_get(status, "warnings")));
    gauge_print("reports_queued", "Reports that wait to be sent.",
                json_get_integer(json_object_get(status, "outbox"), "queued"));
    gauge_print("paused", "Whether the admin and preload pins are paused.",
                json_get_string(status, "pauseUntil") != NULL);
    gauge_print("learning", "Whether learning is on.",
                json_get_string(status, "learnUntil") != NULL);
}
