#include "formats/wget2.h"

#include <inttypes.h>
#include <string.h>
#include <strings.h>

#include "common/date.h"
#include "common/text.h"
#include "formats/idna.h"

/* The host whose pins are being read. */
struct wget2_row {
    /* 0 before the first. */
    size_t line;
    struct host host;
    struct pin_set pins;
    struct entry entry;
};

static int row_finish(const struct lines *lines, struct wget2_row *row, struct sink *sink,
                      struct error *error) {
    row->entry.pin_count = row->pins.count;
    if (row->line && sink_put(sink, row->entry, error) < 0)
        return error_prefix(error, "%s:%zu", lines->name, row->line);
    return 0;
}

static int row_start(char *line, struct wget2_row *row, struct error *error) {
    char *fields[5], *rest = NULL;
    for (size_t i = 0; i < COUNT_OF(fields); i++)
        fields[i] = strtok_r(i ? NULL : line, " \t", &rest);
    int64_t subdomains, created, max_age;
    if (!fields[3] || fields[4] || !text_to_number(fields[1], 1, &subdomains) ||
        !text_to_number(fields[2], DATE_MAX, &created) ||
        !text_to_number(fields[3], INT64_MAX, &max_age))
        return error_invalid(error, "expected Wget2's HOST 0|1 CREATED MAX-AGE");
    row->pins.count = 0;
    row->entry = (struct entry){.host = row->host.name,
                                .partition = "",
                                .report_uri = "",
                                .pins = row->pins.pins,
                                .pin_date = created,
                                .expiration_date = date_add(created, max_age),
                                .source = SOURCE_NOTED,
                                .include_subdomains = subdomains};
    return idna_canonicalize(fields[0], &row->host, error);
}

static int pin_read(char *line, struct wget2_row *row, struct error *error) {
    char *rest = NULL;
    const char *algorithm = strtok_r(line, " \t", &rest);
    const char *pin = strtok_r(NULL, " \t", &rest);
    if (!row->line)
        return error_invalid(error, "a pin comes before any host");
    if (!pin || strtok_r(NULL, " \t", &rest))
        return error_invalid(error, "expected *sha256 PIN");
    return strcasecmp(algorithm, "*sha256") == 0 ? pin_set_add_text(&row->pins, pin, error) : 0;
}

bool wget2_recognizes(const char *line) {
    const char *second = line + strcspn(line, " \t");
    second += strspn(second, " \t");
    return line[0] == '*' || (*second >= '0' && *second <= '9');
}

int wget2_read(struct lines *lines, char *line, struct sink *sink, struct error *error) {
    struct wget2_row row = {0};
    int found;
    do {
        if (line[0] == '*') {
            if (pin_read(line, &row, error) < 0)
                return lines_blame(lines, error);
            continue;
        }
        if (row_finish(lines, &row, sink, error) < 0)
            return -1;
        row.line = lines->number;
        if (row_start(line, &row, error) < 0)
            return lines_blame(lines, error);
    } while ((found = lines_next_content(lines, &line, error)) > 0);
    return found < 0 ? -1 : row_finish(lines, &row, sink, error);
}

bool wget2_can_hold(const struct entry *entry) {
    return !*entry->partition && !entry->exempt && !entry->report_only && !entry->forbidden_count;
}

void wget2_write_head(FILE *stream) {
    fputs("# Public-key pins for GNU Wget2, exported by pinstore.\n", stream);
}

void wget2_write(FILE *stream, const struct entry *entry) {
    int64_t end = entry->expiration_date == DATE_NEVER ? DATE_MAX : entry->expiration_date;
    /* libwget takes a creation time of 0 to mean that the entry has expired. */
    int64_t created = entry->pin_date > 0 && entry->pin_date < end ? entry->pin_date : 1;
    fprintf(stream, "%s %d %" PRId64 " %" PRId64 "\n", entry->host, entry->include_subdomains,
            created, end - created);
    for (size_t i = 0; i < entry->pin_count; i++)
        fprintf(stream, "*sha256 %s\n", pin_format(&entry->pins[i]).text);
}
