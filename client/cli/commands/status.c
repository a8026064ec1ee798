/* status and reload: the daemon itself. */
#include "client/cli/cli.h"
#include "client/cli/coverage/coverage.h"
#include "client/cli/health/metrics.h"
#include "client/cli/machine/setup.h"
#include "client/cli/output.h"
#include "common/date.h"

static void list_print(const json_t *list, bool first) {
    const char *file = json_get_text(list, "file");
    long long count = json_get_integer(list, "entries");
    const char *label = first ? "preload" : "";
    int64_t end;
    if (!date_parse(json_get_text(list, "expiration"), &end))
        output_field(label, "%s: %lld %s", file, count, plural(count, "entry", "entries"));
    else if (json_get_flag(list, "stale"))
        output_field(label, "%s: stale, and not enforced since %.10s; replace it", file,
                     date_format(end).text);
    else
        output_field(label, "%s: %lld %s, enforced until %.10s (%s)", file, count,
                     plural(count, "entry", "entries"), date_format(end).text,
                     span_from_now(end).text);
}

static bool guard_is_on(const json_t *guard) {
    return json_get_flag(guard, "openssl") || json_get_flag(guard, "preload");
}

static const char *published_trouble(const json_t *guard) {
    const char *state = guard_is_on(guard) ? json_get_text(guard, "published") : "";
    if (json_object_get(guard, "closed") && strcmp(state, "missing") == 0)
        return "";
    return strcmp(state, "damaged") == 0 ? "; but the published pins are damaged, so TLS is refused"
           : strcmp(state, "missing") == 0 ? "; but no pins are published, so none is enforced"
                                           : "";
}

static void lapses_print(const struct cli *cli, const json_t *status) {
    const json_t *nearest = json_object_get(status, "nearestExpiration");
    static const char *const sources[] = {"admin", "ownPreload", "app"};
    int64_t next = DATE_NEVER;
    for (size_t i = 0; i < COUNT_OF(sources); i++) {
        int64_t date;
        if (date_parse(json_get_text(nearest, sources[i]), &date) && date < next)
            next = date;
    }
    if (next != DATE_NEVER)
        output_field("next lapse", "%s (%s)", date_format(next).text, span_from_now(next).text);
    if (json_get_integer(status, "lapsed"))
        output_field("lapsed", "%lld, no longer enforced; see pinstore list --expiring 0s%s",
                     json_get_integer(status, "lapsed"), cli_store_option(cli));
}

static void status_print(const struct cli *cli, const json_t *status,
                         const struct coverage *coverage) {
    const json_t *entries = json_object_get(status, "entries");
    const json_t *outbox = json_object_get(status, "outbox");
    const json_t *lists = json_object_get(status, "preloadLists");
    output_line("pinstored %s is running", json_get_text(status, "version"));
    output_field("socket", "%s", cli->store->link.path);
    output_field("your role", "%s%s%s", json_get_text(status, "role"), entries ? "" : ": ",
                 json_get_text(status, "notice"));
    const json_t *guard = json_object_get(status, "guard");
    output_field("guard", "%s%s%s", output_guard(guard), output_runtimes(guard),
                 published_trouble(guard));
    if (coverage->lines)
        coverage_summarize(coverage);
    const json_t *exceptions = json_object_get(status, "exceptions");
    for (size_t i = 0; i < json_array_size(exceptions); i++)
        output_field(i ? "" : "excepted", "%s",
                     exception_format(json_array_get(exceptions, i)).text);
    if (json_get_string(status, "pauseUntil"))
        output_field("PAUSED", "no admin or preload pin is enforced until %s, or pinstore resume%s",
                     json_get_text(status, "pauseUntil"), cli_store_option(cli));
    if (!entries)
        return;
    output_field("database", "%s (format %lld, SQLite %s)", json_get_text(status, "database"),
                 json_get_integer(status, "schemaVersion"), json_get_text(status, "sqliteVersion"));
    output_field("config dir", "%s", json_get_text(status, "configDir"));
    output_field("entries", "%lld admin, %lld preload, %lld noted, %lld expired",
                 json_get_integer(entries, "admin"), json_get_integer(entries, "preload"),
                 json_get_integer(entries, "noted"), json_get_integer(entries, "expired"));
    const json_t *admins = json_object_get(status, "adminEntries");
    if (admins)
        output_field("admin pins", "%lld enforced, %lld on trial, %lld exempt",
                     json_get_integer(admins, "enforced"), json_get_integer(admins, "trial"),
                     json_get_integer(admins, "exempt"));
    lapses_print(cli, status);
    if (json_get_string(status, "learnUntil"))
        output_field("learning", "until %s", json_get_text(status, "learnUntil"));
    output_field("max-age cap", "%s", span_format(json_get_integer(status, "maxAgeCap")).text);
    output_field("outbox", "%lld queued%s", json_get_integer(outbox, "queued"),
                 json_get_flag(outbox, "enabled") ? "" : "; reports are off");
    for (size_t i = 0; i < json_array_size(lists); i++)
        list_print(json_array_get(lists, i), i == 0);
    output_strings("apps", json_object_get(status, "apps"));
    const json_t *bypass = json_object_get(status, "bypassCas");
    for (size_t i = 0; i < json_array_size(bypass); i++) {
        const json_t *ca = json_array_get(bypass, i);
        output_field(i ? "" : "bypass CAs", "%s: %s, %s", json_get_text(ca, "file"),
                     json_get_text(ca, "subject"), json_get_text(ca, "pin"));
    }
    output_strings("warning", json_object_get(status, "warnings"));
}

static json_t *exceptions_in_force(void) {
    struct exception_set set;
    exception_set_read(&set);
    return exception_set_to_json(&set, NULL);
}

static void guard_remark(const json_t *guard) {
    json_t *exceptions = exceptions_in_force();
    output_remark("%s%s", output_guard(guard), published_trouble(guard));
    for (size_t i = 0; i < json_array_size(exceptions); i++)
        output_remark("excepted: %s", exception_format(json_array_get(exceptions, i)).text);
    json_decref(exceptions);
}

static int status_tell(struct cli *cli, enum result_format format, json_t *reply, json_t *guard,
                       const struct coverage *coverage) {
    if (format == RESULT_PROMETHEUS) {
        metrics_print(reply, guard, coverage);
        if (reply && !json_object_get(reply, "entries"))
            return error_invalid(&cli->error, "the counts are left out, since only root and the "
                                              "daemon's groups may see them");
    } else if (reply && (json_object_set(reply, "guard", guard) < 0 ||
                         json_object_set_new(reply, "exceptions", exceptions_in_force()) < 0 ||
                         (coverage->lines &&
                          json_object_set_new(reply, "coverage", coverage_counts(coverage)) < 0))) {
        return error_memory(&cli->error);
    } else if (reply && format == RESULT_JSON) {
        output_json(reply);
    } else if (reply) {
        status_print(cli, reply, coverage);
    }
    return reply ? EXIT_YES : -1;
}

int status_command(struct cli *cli) {
    enum result_format format;
    if (cli_result_format(cli, &format) < 0)
        return -1;
    json_t *guard = survey_routes();
    json_t *reply = link_call(&cli->store->link, "Status", json_object(), &cli->error);
    /* The guard goes on without the daemon. */
    if (!reply && guard_is_on(guard))
        guard_remark(guard);
    struct coverage coverage = guard_is_on(guard) ? coverage_take(guard) : (struct coverage){0};
    int result = status_tell(cli, format, reply, guard, &coverage);
    json_decref(coverage.lines);
    json_t *faults = survey_faults(guard);
    if (json_object_get(guard, "closed"))
        output_closed(guard);
    else
        output_warnings(faults);
    json_decref(faults);
    json_decref(guard);
    json_decref(reply);
    return result;
}

int reload_command(struct cli *cli) {
    json_t *reply = cli_call(cli, "Reload", json_object());
    if (!reply)
        return cli->error.kind == ERROR_CONFIG
                   ? error_prefix(&cli->error, "not reloaded, and the earlier config stays")
                   : -1;
    if (!cli->option[OPTION_JSON]) {
        output_line("reloaded");
        output_warnings(json_object_get(reply, "warnings"));
    }
    json_decref(reply);
    return EXIT_YES;
}
