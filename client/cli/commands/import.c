/* import */
#include <errno.h>
#include <string.h>

#include "client/cli/cli.h"
#include "client/cli/output.h"
#include "common/date.h"
#include "common/entry_json.h"
#include "formats/import.h"

struct upload {
    struct cli *cli;
    json_t *chunk;
    /* A bound on the chunk's size as JSON. */
    size_t chunk_bytes;
    size_t sent;
    /* A failure of the daemon's, which is no fault of the line being read. */
    struct error error;
};

static int chunk_send(struct upload *upload) {
    json_t *parameters =
        json_pack("{s:I, s:O}", "offset", (json_int_t)upload->sent, "entries", upload->chunk);
    json_t *reply = link_call(&upload->cli->store->link, "Stage", parameters, &upload->error);
    upload->sent += json_array_size(upload->chunk);
    upload->chunk_bytes = 0;
    json_array_clear(upload->chunk);
    if (!reply)
        return -1;
    json_decref(reply);
    return 0;
}

static int entry_take(const struct entry *given, void *context, struct error *error) {
    struct upload *upload = context;
    struct entry entry = *given;
    struct error doubt;
    /* A backup must be restored, whatever it holds. */
    if (entry.source == SOURCE_ADMIN && pins_refuse_empty(entry.pins, entry.pin_count, &doubt) < 0)
        output_remark("warning: %s: %s", entry.host, doubt.text);
    if (entry.source == SOURCE_NOTED && !*entry.partition && upload->cli->option[OPTION_PARTITION])
        entry.partition = upload->cli->option[OPTION_PARTITION];
    if (json_array_append_new(upload->chunk, entry_to_json(&entry)) < 0)
        return error_memory(error);
    progress_show("read", upload->sent + json_array_size(upload->chunk));
    upload->chunk_bytes += 512 + 6 * strlen(entry.partition) + strlen(entry.report_uri) +
                           48 * (entry.pin_count + entry.forbidden_count);
    if (upload->chunk_bytes < LIMIT_MESSAGE / 4 || chunk_send(upload) == 0)
        return 0;
    *error = upload->error;
    return -1;
}

static void summary_print(const json_t *summary) {
    static const char *const reasons[][2] = {
        {"expired", "expired"},
        {"notNewer", "no newer than the entry already there"},
        {"preload", "from a preload list, which belongs in preload.d"},
        {"hsts", "HSTS rows, not pins"},
        {"noPins", "without pins"},
        {"address", "for an IP address"},
    };
    const json_t *skipped = json_object_get(summary, "skipped");
    long long imported = json_get_integer(summary, "imported"), total = 0;
    for (size_t i = 0; i < COUNT_OF(reasons); i++)
        total += json_get_integer(skipped, reasons[i][0]);
    output_line("imported %lld %s and skipped %lld (format: %s)", imported,
                plural(imported, "entry", "entries"), total,
                json_get_string(summary, "format") ? json_get_text(summary, "format") : "none");
    if (json_get_integer(summary, "capped"))
        output_field("capped", "%lld, to the longest max-age", json_get_integer(summary, "capped"));
    for (size_t i = 0; i < COUNT_OF(reasons); i++)
        if (json_get_integer(skipped, reasons[i][0]))
            output_field("skipped", "%lld %s", json_get_integer(skipped, reasons[i][0]),
                         reasons[i][1]);
}

static int upload_commit(struct upload *upload, const struct sink *sink, const char *format) {
    struct cli *cli = upload->cli;
    json_t *reply = link_call(&cli->store->link, "Import",
                              json_pack("{s:I}", "count", (json_int_t)upload->sent), &cli->error);
    progress_end();
    if (!reply)
        return cli->error.kind == ERROR_LIMIT ? error_prefix(&cli->error, "nothing was imported")
                                              : -1;
    if (!format)
        output_remark("warning: the file has no rows at all");
    json_object_set_new(reply, "format", format ? json_string(format) : json_null());
    json_object_update_new(json_object_get(reply, "skipped"),
                           json_pack("{s:I, s:I, s:I}", "hsts",
                                     (json_int_t)sink->skipped[SKIP_HSTS], "noPins",
                                     (json_int_t)sink->skipped[SKIP_NO_PINS], "address",
                                     (json_int_t)sink->skipped[SKIP_ADDRESS]));
    if (cli->option[OPTION_JSON])
        output_json(reply);
    else
        summary_print(reply);
    json_decref(reply);
    return EXIT_YES;
}

int import_command(struct cli *cli) {
    bool piped = strcmp(cli->operands[0], "-") == 0;
    FILE *stream = piped ? stdin : fopen(cli->operands[0], "re");
    if (!stream)
        return error_invalid(&cli->error, "%s: %s", cli->operands[0], strerror(errno));
    struct upload upload = {.cli = cli, .chunk = json_array()};
    struct sink sink = {.take = entry_take, .context = &upload, .refuses_empty = true};
    struct lines lines = lines_from_stream(piped ? "standard input" : cli->operands[0], stream);
    const char *format = NULL;
    int result = -1;
    if (import_read(&lines, date_now(), &sink, &format, &cli->error) == 0 &&
        chunk_send(&upload) == 0)
        result = upload_commit(&upload, &sink, format);
    if (upload.error.kind != ERROR_NONE)
        cli->error = upload.error;
    progress_end();
    json_decref(upload.chunk);
    lines_free(&lines);
    if (!piped)
        fclose(stream);
    return result;
}
