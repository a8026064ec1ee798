#include "common/entry.h"

#include <stdio.h>
#include <string.h>
#include <strings.h>

#include "common/date.h"
#include "common/text.h"
#include "common/uri.h"

static const char *const source_names[] = {"admin", "preload", "noted", "app"};

struct name_text entry_pin_name(const struct entry *entry, size_t place) {
    struct name_text out;
    const char *line = entry_names(entry);
    for (; place > 0 && *line; line++)
        place -= *line == '\n';
    snprintf(out.text, sizeof(out.text), "%.*s", (int)strcspn(line, "\n"), line);
    return out;
}

void entry_withhold_report_uri(struct entry *entry) {
    if (*entry->report_uri)
        entry->report_uri = REPORT_URI_WITHHELD;
}

bool entry_report_uri_is_withheld(const struct entry *entry) {
    return strcmp(entry->report_uri, REPORT_URI_WITHHELD) == 0;
}

const char *source_name(enum source source) {
    return source_names[source];
}

bool source_parse(const char *name, enum source *source) {
    for (size_t i = 0; i < COUNT_OF(source_names); i++) {
        if (strcasecmp(name, source_names[i]) == 0) {
            *source = (enum source)i;
            return true;
        }
    }
    return false;
}

int partition_validate(const char *partition, struct error *error) {
    if (!*partition || strlen(partition) > LIMIT_PARTITION || !text_is_utf8(partition))
        return error_invalid(error, "a partition's name must be 1 to %d bytes of UTF-8",
                             LIMIT_PARTITION);
    return 0;
}

int entry_validate(const struct entry *entry, struct error *error) {
    bool noted = entry->source == SOURCE_NOTED;
    if (*entry->partition && !noted)
        return error_invalid(error, "only a noted entry can be in a partition");
    if (*entry->partition && partition_validate(entry->partition, error) < 0)
        return -1;
    if (strlen(entry->report_uri) > LIMIT_URI)
        return error_set(error, ERROR_LIMIT, "the report URI is longer than the limit of %d KiB",
                         LIMIT_URI >> 10);
    if (*entry->report_uri && !uri_is_http(entry->report_uri))
        return error_invalid(error, "the report URI \"%.80s\" is not an http or https URI",
                             entry->report_uri);
    if (entry->report_only && (entry->source != SOURCE_ADMIN || entry->exempt))
        return error_invalid(error, "only an admin's pins can be report-only");
    if (noted && (entry->exempt || entry->forbidden_count))
        return error_invalid(error, "a noted entry cannot be an exemption or forbid keys");
    if (noted && entry->expiration_date == DATE_NEVER)
        return error_invalid(error, "a noted entry needs an expiration date");
    if ((noted || entry->exempt) && (*entry_ports(entry) || *entry_operators(entry)))
        return error_invalid(error, "a noted entry or an exemption cannot have ports or operators");
    bool has_keys = entry->pin_count || entry->forbidden_count;
    if (entry->exempt && has_keys)
        return error_invalid(error, "an exemption cannot have pins");
    if (!entry->exempt && !has_keys)
        return error_invalid(error, "the entry has no pins");
    return 0;
}

static bool pins_equal(const struct pin *a, const struct pin *b, size_t count) {
    return count == 0 || memcmp(a, b, count * sizeof(*a)) == 0;
}

bool entry_equal(const struct entry *a, const struct entry *b) {
    return a->source == b->source && a->include_subdomains == b->include_subdomains &&
           a->report_only == b->report_only && a->exempt == b->exempt &&
           a->recovered == b->recovered && a->pin_date == b->pin_date &&
           a->expiration_date == b->expiration_date && a->pin_count == b->pin_count &&
           a->forbidden_count == b->forbidden_count && strcmp(a->host, b->host) == 0 &&
           strcmp(a->partition, b->partition) == 0 && strcmp(a->report_uri, b->report_uri) == 0 &&
           strcmp(entry_names(a), entry_names(b)) == 0 &&
           strcmp(entry_ports(a), entry_ports(b)) == 0 &&
           strcmp(entry_operators(a), entry_operators(b)) == 0 &&
           pins_equal(a->pins, b->pins, a->pin_count) &&
           pins_equal(a->forbidden, b->forbidden, a->forbidden_count);
}
