/* export */
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "client/cli/cli.h"
#include "client/cli/output.h"
#include "common/entry_json.h"
#include "formats/wget2.h"

enum export_format {
    FORMAT_JSONL,
    /* What the releases with database formats 1 and 2 can import. */
    FORMAT_JSONL_1,
    FORMAT_JSONL_2,
    FORMAT_WGET2,
    FORMAT_COUNT,
};

struct export {
    enum export_format format;
    bool shows_progress;
    size_t count, left_out;
    /* The last host whose entry hides a later one: the admin's come first, an exemption foremost.
     */
    char last_host[LIMIT_HOST + 1];
};

static void wget2_put(struct export *export, const struct entry *entry) {
    if (export->count == 1)
        wget2_write_head(stdout);
    if (wget2_can_hold(entry) && strcmp(entry->host, export->last_host) != 0)
        wget2_write(stdout, entry);
    else
        export->left_out++;
    if (!entry->report_only && !*entry->partition)
        snprintf(export->last_host, sizeof(export->last_host), "%s", entry->host);
}

static void line_put(const struct entry *entry) {
    json_t *line = entry_to_json(entry);
    output_json(line);
    json_decref(line);
}

static void format_2_put(struct entry entry) {
    entry.ports = entry.operators = NULL;
    line_put(&entry);
}

/* Format 1 has no names either, and no pins beside an exemption. */
static void format_1_put(struct export *export, struct entry entry) {
    bool is_enforced = entry.source == SOURCE_ADMIN && !entry.report_only;
    if (is_enforced && strcmp(entry.host, export->last_host) == 0) {
        output_remark(
            "warning: left out the pins of %s, since it is exempt. They will not come back "
            "when the exemption ends",
            entry.host);
        return;
    }
    if (entry.exempt)
        snprintf(export->last_host, sizeof(export->last_host), "%s", entry.host);
    entry.names = NULL;
    format_2_put(entry);
}

static void count_up(struct export *export) {
    export->count++;
    if (export->shows_progress)
        progress_show("wrote", export->count);
}

static int entry_visit(const struct entry *entry, void *context, struct error *error) {
    struct export *export = context;
    (void)error;
    count_up(export);
    if (export->format == FORMAT_WGET2)
        wget2_put(export, entry);
    else if (export->format == FORMAT_JSONL_1)
        format_1_put(export, *entry);
    else if (export->format == FORMAT_JSONL_2)
        format_2_put(*entry);
    else
        line_put(entry);
    return 0;
}

static int line_visit(json_t *item, void *export, struct error *error) {
    if (!json_get_string(item, "host"))
        return link_nonsense("List", error);
    count_up(export);
    output_json(item);
    return 0;
}

static int records_visit(const char *records, size_t size, struct export *export,
                         struct error *error) {
    for (size_t at = 0; at < size;) {
        const struct record *record = (const struct record *)(records + at);
        if (size - at < sizeof(*record) || size - at < record_size(record) ||
            record->source > SOURCE_NOTED)
            return link_nonsense("MapList", error);
        struct entry *entry = record_copy(record, record);
        int result = entry ? entry_visit(entry, export, error) : error_memory(error);
        free(entry);
        if (result < 0)
            return -1;
        at += record_size(record);
    }
    return 0;
}

/* Parsing the daemon's JSON is most of an export's work, so the bare records are asked for first.
 * There are none for a member, from an empty store, or from a daemon of another release. */
static int entries_write(struct cli *cli, json_t *filters, struct export *export) {
    int fds[2] = {-1, -1};
    size_t size = 0;
    struct request request = {.method = "MapList",
                              .parameters = json_pack("{s:i}", "layout", INDEX_LAYOUT),
                              .descriptors = fds};
    json_object_update(request.parameters, filters);
    int result = link_request(&cli->store->link, &request, &cli->error);
    json_decref(request.reply);
    void *records = sealed_map(fds[0], &size);
    if (records) {
        result = result < 0 ? -1 : records_visit(records, size, export, &cli->error);
        munmap(records, size);
    } else if (result == 0 || cli->error.kind != ERROR_UNAVAILABLE) {
        return export->format != FORMAT_JSONL
                   ? cli_list(cli, filters, entry_visit, export)
                   : cli_stream(cli, "List", filters, "entries", line_visit, export);
    }
    json_decref(filters);
    return result;
}

int export_command(struct cli *cli) {
    const char *format = cli->option[OPTION_FORMAT] ? cli->option[OPTION_FORMAT] : "jsonl";
    static const char *const names[FORMAT_COUNT] = {"jsonl", "jsonl-1", "jsonl-2", "wget2"};
    struct export export = {.shows_progress = !isatty(STDOUT_FILENO)};
    while (export.format < FORMAT_COUNT && strcasecmp(format, names[export.format]) != 0)
        export.format++;
    if (export.format == FORMAT_COUNT)
        return error_invalid(&cli->error,
                             "the format \"%.40s\" is not jsonl or wget2, nor jsonl-1 or jsonl-2",
                             format);
    if (export.format == FORMAT_WGET2 && cli->option[OPTION_JSON])
        return error_invalid(&cli->error, "give --json or --format wget2, not both");
    json_t *filters = json_pack("{s:[s, s], s:s?}", "sources", "admin", "noted", "partition",
                                cli->option[OPTION_PARTITION]);
    int result = entries_write(cli, filters, &export);
    progress_end();
    if (export.left_out)
        output_remark("warning: left out %zu that Wget2 cannot hold: partitions, "
                      "exemptions, report-only pins, forbidden keys, "
                      "or a second entry for a host",
                      export.left_out);
    return result < 0 && export.count ? error_prefix(&cli->error, "the export is incomplete")
                                      : result;
}
