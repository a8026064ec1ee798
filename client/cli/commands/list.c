/* list */
#include <string.h>

#include "client/cli/cli.h"
#include "client/cli/output.h"
#include "client/cli/typed.h"
#include "common/date.h"
#include "common/entry_json.h"
#include "common/record.h"

enum {
    /* Rows are held back a page at a time, to size the columns. These only ever widen. */
    PAGE_ROWS = 1000,
};

struct entry_table {
    bool json;
    size_t count, held;
    struct buffer page;
    int host_width, kind_width, expiry_width;
    bool partitions, apps, headed;
};

static void row_print(const struct entry_table *table, const char *const cells[6]) {
    output_line("%-*s  %-*s  %-10s  %4s  %-*s%s", table->host_width, cells[0], table->kind_width,
                cells[1], cells[2], cells[3], *cells[5] ? table->expiry_width : 0, cells[4],
                cells[5]);
}

static void page_print(struct entry_table *table) {
    static const char *const last_headings[2][2] = {{"", "APP"}, {"PARTITION", "PARTITION/APP"}};
    if (table->held && !table->headed)
        row_print(table, (const char *[]){"HOST", "SOURCE", "SUBDOMAINS", "PINS", "EXPIRES",
                                          last_headings[table->partitions][table->apps]});
    table->headed = true;
    size_t offset = 0;
    for (const struct record *record; (record = records_next(&table->page, &offset));) {
        struct entry entry;
        char pins[8], expires[48];
        record_view(record, &entry);
        snprintf(pins, sizeof(pins), "%u", record->pin_count);
        snprintf(expires, sizeof(expires), "%s%s",
                 entry.expiration_date <= date_now() ? "lapsed " : "",
                 span_from_now(entry.expiration_date).text);
        row_print(table, (const char *[]){entry.host, entry_kind(&entry),
                                          entry.include_subdomains ? "yes" : "no", pins, expires,
                                          entry.partition});
    }
    buffer_truncate(&table->page, 0);
    table->held = 0;
}

static void width_fit(int *width, const char *text) {
    if ((int)strlen(text) > *width)
        *width = (int)strlen(text);
}

static int row_add(struct entry_table *table, const struct entry *entry, struct error *error) {
    if (!records_append(&table->page, entry))
        return error_memory(error);
    width_fit(&table->host_width, entry->host);
    width_fit(&table->kind_width, entry_kind(entry));
    *(entry->source == SOURCE_APP ? &table->apps : &table->partitions) |= *entry->partition != '\0';
    if (++table->held == PAGE_ROWS)
        page_print(table);
    return 0;
}

static int item_visit(json_t *item, void *context, struct error *error) {
    struct entry_table *table = context;
    struct entry *entry;
    table->count++;
    if (table->json) {
        output_json(item);
        return 0;
    }
    if (entry_from_reply(item, &entry, error) < 0 || !entry)
        return link_nonsense("List", error);
    /* It has the column of the partition, which a pin-set never has. */
    if (entry->source == SOURCE_APP && strlen(json_get_text(item, "app")) <= LIMIT_PARTITION)
        entry->partition = json_get_text(item, "app");
    int result = row_add(table, entry, error);
    free(entry);
    return result;
}

static int sources_read(struct cli *cli, json_t *sources) {
    for (size_t i = 0; i < cli->given_count; i++) {
        enum source source;
        if (cli->given[i].id != OPTION_SOURCE)
            continue;
        if (!source_parse(cli->given[i].value, &source))
            return error_invalid(&cli->error,
                                 "the source \"%.40s\" is not admin, preload, noted or app",
                                 cli->given[i].value);
        if (json_array_append_new(sources, json_string(source_name(source))) < 0)
            return error_memory(&cli->error);
    }
    return 0;
}

int list_command(struct cli *cli) {
    const char *domain = cli->option[OPTION_DOMAIN], *expiring = cli->option[OPTION_EXPIRING];
    struct entry_table table = {.json = cli->option[OPTION_JSON],
                                .host_width = strlen("HOST"),
                                .kind_width = strlen("SOURCE"),
                                .expiry_width = expiring ? 24 : 16};
    struct host host;
    int64_t date = 0;
    json_t *sources = json_array();
    int result = -1;
    if ((!domain || typed_host(domain, &host, NULL, &cli->error) == 0) &&
        (!expiring || typed_when(expiring, 1, &date, &cli->error) == 0) &&
        sources_read(cli, sources) == 0)
        result = cli_stream(
            cli, "List",
            json_pack("{s:s?, s:s?, s:O?, s:s?, s:s*}", "domain", domain ? host.name : NULL,
                      "partition", cli->option[OPTION_PARTITION], "sources",
                      json_array_size(sources) ? sources : NULL, "expiringBefore",
                      expiring ? date_format(date).text : NULL, "app", cli->option[OPTION_APP]),
            "entries", item_visit, &table);
    page_print(&table);
    buffer_free(&table.page);
    json_decref(sources);
    return result < 0 ? -1 : expiring && table.count == 0 ? EXIT_NO : EXIT_YES;
}
