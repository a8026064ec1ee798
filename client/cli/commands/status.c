/* status, log and reload: the daemon itself. */
#include <pwd.h>

#include "client/cli/cli.h"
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
    return strcmp(state, "damaged") == 0
               ? "; but the published pins are damaged, so all TLS is refused"
           : strcmp(state, "missing") == 0 ? "; but no pins are published, so none is enforced"
                                           : "";
}

static void status_print(const json_t *status, const char *socket) {
    const json_t *entries = json_object_get(status, "entries");
    const json_t *outbox = json_object_get(status, "outbox");
    const json_t *lists = json_object_get(status, "preloadLists");
    output_line("pinstored %s is running", json_get_text(status, "version"));
    output_field("socket", "%s", socket);
    output_field("your role", "%s%s%s", json_get_text(status, "role"), entries ? "" : ": ",
                 json_get_text(status, "notice"));
    const json_t *guard = json_object_get(status, "guard");
    output_field("guard", "%s%s", output_guard(guard), published_trouble(guard));
    if (!entries)
        return;
    output_field("database", "%s (format %lld, SQLite %s)", json_get_text(status, "database"),
                 json_get_integer(status, "schemaVersion"), json_get_text(status, "sqliteVersion"));
    output_field("config dir", "%s", json_get_text(status, "configDir"));
    output_field("entries", "%lld admin, %lld preload, %lld noted, %lld expired",
                 json_get_integer(entries, "admin"), json_get_integer(entries, "preload"),
                 json_get_integer(entries, "noted"), json_get_integer(entries, "expired"));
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

int status_command(struct cli *cli) {
    json_t *guard = survey_routes();
    json_t *reply = link_call(&cli->store->link, "Status", json_object(), &cli->error);
    /* The guard goes on without the daemon. */
    if (!reply && guard_is_on(guard))
        output_remark("%s%s", output_guard(guard), published_trouble(guard));
    if (reply && json_object_set(reply, "guard", guard) == 0 && cli->option[OPTION_JSON])
        output_json(reply);
    else if (reply)
        status_print(reply, cli->store->link.path);
    json_decref(guard);
    json_decref(reply);
    return reply ? EXIT_YES : -1;
}

static int violation_visit(json_t *line, void *context, struct error *error) {
    const struct cli *cli = context;
    (void)error;
    if (cli->option[OPTION_JSON]) {
        output_json(line);
        return 0;
    }
    const struct passwd *user = getpwuid((uid_t)json_get_integer(line, "uid"));
    const char *source = json_get_string(line, "source"),
               *detail = json_get_text(line, "reportDetail");
    output_line("%s  %s:%lld  %s", json_get_text(line, "date"), json_get_text(line, "host"),
                json_get_integer(line, "port"),
                json_get_flag(line, "reportOnly") ? "would have been refused (report-only)"
                                                  : "refused");
    output_field("program", "%s (pid %lld, uid %lld%s%s)",
                 *json_get_text(line, "program") ? json_get_text(line, "program") : "unknown",
                 json_get_integer(line, "pid"), json_get_integer(line, "uid"), user ? " " : "",
                 user ? user->pw_name : "");
    output_field("pinned by", "%s, %s", json_get_text(line, "pinnedHost"),
                 source ? source : "Report-Only header");
    if (json_get_string(line, "partition"))
        output_field("partition", "%s", json_get_text(line, "partition"));
    if (json_get_string(line, "cause"))
        output_field("cause", "%s", json_get_text(line, "cause"));
    output_strings("expected", json_object_get(line, "expected"));
    output_strings("presented", json_object_get(line, "presented"));
    output_field("report", "%s%s%s", json_get_text(line, "report"), *detail ? ": " : "", detail);
    return 0;
}

int log_command(struct cli *cli) {
    return cli_stream(cli, "Log", json_object(), "violations", violation_visit, cli);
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
