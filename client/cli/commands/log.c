/* log */
#include "client/cli/cli.h"
#include "client/cli/output.h"
#include "client/cli/typed.h"
#include "common/date.h"

static void heading_print(const json_t *line) {
    const char *date = json_get_text(line, "date"), *host = json_get_text(line, "host");
    long long port = json_get_integer(line, "port");
    const char *outcome =
        json_get_flag(line, "reportOnly") ? "would have been refused (report-only)" : "refused";
    if (port == 0)
        output_line("%s  %s (port unknown)  %s", date, host, outcome);
    else
        output_line("%s  %s:%lld  %s", date, host, port, outcome);
}

static void line_print(const json_t *line) {
    const char *source = json_get_string(line, "source"),
               *detail = json_get_text(line, "reportDetail");
    const json_t *names = json_object_get(line, "pinNames");
    heading_print(line);
    if (json_get_integer(line, "count") > 1)
        output_field("repeated", "%lld times since %s", json_get_integer(line, "count"),
                     json_get_text(line, "firstDate"));
    output_field("program", "%s (pid %lld, %s)", program_or_unknown(line),
                 json_get_integer(line, "pid"), user_format(json_get_integer(line, "uid")).text);
    output_field("pinned by", "%s, %s", json_get_text(line, "pinnedHost"),
                 source ? source : "Report-Only header");
    if (json_get_string(line, "partition"))
        output_field("partition", "%s", json_get_text(line, "partition"));
    if (json_get_string(line, "cause"))
        output_field("cause", "%s", json_get_text(line, "cause"));
    output_pins("expected", json_object_get(line, "expected"), names);
    output_pins("presented", json_object_get(line, "presented"), names);
    output_field("report", "%s%s%s", json_get_text(line, "report"), *detail ? ": " : "", detail);
}

static int line_visit(json_t *line, void *context, struct error *error) {
    const struct cli *cli = context;
    (void)error;
    if (cli->option[OPTION_JSON])
        output_json(line);
    else
        line_print(line);
    return 0;
}

static int host_put(struct cli *cli, json_t *filters, const char *field, const char *text) {
    struct host host;
    if (text && typed_host(text, &host, NULL, &cli->error) < 0)
        return -1;
    return text && json_object_set_new(filters, field, json_string(host.name)) < 0
               ? error_memory(&cli->error)
               : 0;
}

static int date_put(struct cli *cli, json_t *filters, const char *field, const char *text) {
    int64_t date;
    if (text && typed_when(text, -1, &date, &cli->error) < 0)
        return -1;
    return text && json_object_set_new(filters, field, json_string(date_format(date).text)) < 0
               ? error_memory(&cli->error)
               : 0;
}

int log_command(struct cli *cli) {
    json_t *filters = json_pack("{s:s*}", "partition", cli->option[OPTION_PARTITION]);
    if (host_put(cli, filters, "host", cli->operands[0]) < 0 ||
        host_put(cli, filters, "domain", cli->option[OPTION_DOMAIN]) < 0 ||
        date_put(cli, filters, "since", cli->option[OPTION_SINCE]) < 0 ||
        date_put(cli, filters, "until", cli->option[OPTION_UNTIL]) < 0) {
        json_decref(filters);
        return -1;
    }
    if (cli_stream(cli, "Log", filters, "violations", line_visit, cli) < 0)
        return -1;
    long long dropped = json_get_integer(cli->last_part, "dropped");
    if (dropped)
        output_remark("%lld %s dropped, because the log was full or they came too fast", dropped,
                      plural(dropped, "line was", "lines were"));
    return EXIT_YES;
}
