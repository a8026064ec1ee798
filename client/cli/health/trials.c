#include "client/cli/health/trials.h"

#include "client/cli/coverage/coverage.h"
#include "client/cli/machine/setup.h"
#include "client/cli/output.h"
#include "common/entry_json.h"
#include "common/shared/published.h"
#include "formats/file.h"

struct tallies {
    const json_t *pins_by_host;
    /* From each pinned host to its count of violations, and the latest line. */
    json_t *by_host;
};

void trials_note_pins(json_t *pins_by_host, const struct entry *entry) {
    if (!entry->exempt && !entry->report_only)
        json_object_set_new(pins_by_host, entry->host,
                            json_pack("{s:o, s:b}", "pins",
                                      pins_to_json(entry->pins, entry->pin_count),
                                      "includeSubDomains", entry->include_subdomains));
}

/* The nearest host whose pins cover this one, or NULL. */
static const char *pinned_host_find(const json_t *pins_by_host, const char *name) {
    for (const char *host = name; host; host = host_parent(host)) {
        const json_t *entry = json_object_get(pins_by_host, host);
        if (entry && (host == name || json_get_flag(entry, "includeSubDomains")))
            return host;
    }
    return NULL;
}

static bool pins_accept(const json_t *pins, const json_t *line) {
    const json_t *presented = json_object_get(line, "presented");
    for (size_t i = 0; !json_get_string(line, "cause") && i < json_array_size(presented); i++)
        for (size_t j = 0; j < json_array_size(pins); j++)
            if (json_equal(json_array_get(presented, i), json_array_get(pins, j)))
                return true;
    return false;
}

static int line_visit(json_t *line, void *context, struct error *error) {
    const struct tallies *tallies = context;
    const char *host = pinned_host_find(tallies->pins_by_host, json_get_text(line, "host"));
    if (!host || !json_get_flag(line, "reportOnly") || !json_get_string(line, "source") ||
        pins_accept(json_object_get(json_object_get(tallies->pins_by_host, host), "pins"), line))
        return 0;
    json_int_t count = json_get_integer(json_object_get(tallies->by_host, host), "count") +
                       json_get_integer(line, "count");
    json_t *tally = json_pack("{s:I, s:O}", "count", count, "latest", line);
    return json_object_set_new(tallies->by_host, host, tally) < 0 ? error_memory(error) : 0;
}

void trials_warn_of_violations(struct cli *cli, json_t *pins_by_host) {
    if (json_object_size(pins_by_host) == 0)
        return;
    struct tallies tallies = {pins_by_host, json_object()};
    const char *host;
    json_t *tally;
    if (cli_stream(cli, "Log", json_object(), "violations", line_visit, &tallies) < 0)
        output_remark("warning: cannot tell what the trials logged: %s", cli->error.text);
    json_object_foreach (tallies.by_host, host, tally) {
        const json_t *latest = json_object_get(tally, "latest");
        long long count = json_get_integer(tally, "count");
        output_remark("warning: %s: its trial logged %lld %s that these pins refuse, the last on "
                      "%s in %s. See: pinstore log --domain %s%s",
                      host, count, plural(count, "violation", "violations"),
                      json_get_text(latest, "date"), program_or_unknown(latest), host,
                      cli_store_option(cli));
    }
    json_decref(tallies.by_host);
}

void trials_warn_of_silence(struct cli *cli) {
    static const enum coverage_state unheard[] = {STATE_CANNOT_REPORT, STATE_NO_PINS,
                                                  STATE_NEEDS_RESTART};
    long long dropped = json_get_integer(cli->last_part, "dropped");
    if (dropped > 0)
        output_remark("warning: the log has dropped %lld %s, so a trial may have missed more",
                      dropped, plural(dropped, "line", "lines"));
    if (!cli_store_is_systems(cli))
        return;
    if (!file_exists(GUARD_FOLDER)) {
        output_remark("warning: the machine is not guarded, so the trial heard no program but "
                      "those under pinstore run");
        return;
    }
    json_t *routes = survey_routes();
    struct coverage coverage = coverage_take(routes);
    json_decref(routes);
    for (size_t i = 0; i < COUNT_OF(unheard); i++) {
        struct coverage_text names = coverage_names(&coverage, unheard[i]);
        if (*names.text)
            output_remark("warning: the trial could not hear %s (%s). See: sudo pinstore coverage",
                          names.text, coverage_state_name(unheard[i]));
    }
    json_decref(coverage.lines);
}
