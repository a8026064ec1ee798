#include "common/record.h"

#include <stdlib.h>
#include <string.h>

_Static_assert(LIMIT_URI + LIMIT_NAMES + LIMIT_PORTS_TEXT + LIMIT_OPERATORS < UINT16_MAX,
               "uri_length holds them all");

/* The texts that uri_length counts. */
struct record_texts {
    const char *items[4];
    size_t count;
};

static struct record_texts texts_of(const struct entry *entry) {
    struct record_texts texts = {{entry->report_uri, entry_names(entry), entry_ports(entry),
                                  entry_operators(entry)},
                                 COUNT_OF(texts.items)};
    while (texts.count > 1 && !*texts.items[texts.count - 1])
        texts.count--;
    return texts;
}

static uint8_t flags_of(const struct entry *entry) {
    uint8_t flags = 0;
    if (entry->include_subdomains)
        flags |= RECORD_INCLUDE_SUBDOMAINS;
    if (entry->report_only)
        flags |= RECORD_REPORT_ONLY;
    if (entry->exempt)
        flags |= RECORD_EXEMPT;
    if (entry->recovered)
        flags |= RECORD_RECOVERED;
    return flags;
}

static struct record record_head(const struct entry *entry) {
    struct record_texts texts = texts_of(entry);
    size_t length = texts.count - 1;
    for (size_t i = 0; i < texts.count; i++)
        length += strlen(texts.items[i]);
    return (struct record){
        .host_length = (uint8_t)strlen(entry->host),
        .partition_length = (uint8_t)strlen(entry->partition),
        .uri_length = (uint16_t)length,
        .pin_count = (uint8_t)entry->pin_count,
        .forbidden_count = (uint8_t)entry->forbidden_count,
        .source = (uint8_t)entry->source,
        .flags = flags_of(entry),
        .pin_date = entry->pin_date,
        .expiration_date = entry->expiration_date,
        .source_id = entry->source_id,
    };
}

static char *put(char *out, const void *data, size_t size) {
    return size ? mempcpy(out, data, size) : out;
}

static void record_pack(const struct record *head, const struct entry *entry, char *out) {
    char *end = out + record_size(head);
    out = put(out, head, sizeof(*head));
    out = put(out, entry->host, head->host_length + 1U);
    out = put(out, entry->partition, head->partition_length + 1U);
    struct record_texts texts = texts_of(entry);
    for (size_t i = 0; i < texts.count; i++)
        out = stpcpy(out, texts.items[i]) + 1;
    out = put(out, entry->pins, head->pin_count * sizeof(struct pin));
    out = put(out, entry->forbidden, head->forbidden_count * sizeof(struct pin));
    memset(out, 0, (size_t)(end - out));
}

/* After the last text, the NUL at `end` serves as "". */
static const char *text_after(const char *text, const char *end) {
    const char *nul = text < end ? memchr(text, '\0', (size_t)(end - text)) : NULL;
    return nul ? nul + 1 : end;
}

void record_view(const struct record *record, struct entry *entry) {
    entry->host = (const char *)(record + 1);
    entry->partition = entry->host + record->host_length + 1;
    entry->report_uri = entry->partition + record->partition_length + 1;
    const char *end = entry->report_uri + record->uri_length;
    entry->names = text_after(entry->report_uri, end);
    entry->ports = text_after(entry->names, end);
    entry->operators = text_after(entry->ports, end);
    entry->pins = (const struct pin *)(end + 1);
    entry->pin_count = record->pin_count;
    entry->forbidden = entry->pins + record->pin_count;
    entry->forbidden_count = record->forbidden_count;
    entry->pin_date = record->pin_date;
    entry->expiration_date = record->expiration_date;
    entry->source_id = record->source_id;
    entry->source = (enum source)record->source;
    entry->include_subdomains = record->flags & RECORD_INCLUDE_SUBDOMAINS;
    entry->report_only = record->flags & RECORD_REPORT_ONLY;
    entry->exempt = record->flags & RECORD_EXEMPT;
    entry->recovered = record->flags & RECORD_RECOVERED;
}

struct entry *record_copy(const struct record *head, const void *record) {
    size_t size = record_size(head);
    struct entry *entry = malloc(sizeof(*entry) + size);
    if (!entry)
        return NULL;
    struct record *copy = memcpy(entry + 1, record, size);
    *copy = *head;
    record_view(copy, entry);
    ((char *)entry->host)[head->host_length] = '\0';
    ((char *)entry->partition)[head->partition_length] = '\0';
    ((char *)entry->report_uri)[head->uri_length] = '\0';
    return entry;
}

struct entry *record_copy_entry(const struct entry *entry) {
    struct record head = record_head(entry);
    struct entry *copy = malloc(sizeof(*copy) + record_size(&head));
    if (copy) {
        record_pack(&head, entry, (char *)(copy + 1));
        record_view((const struct record *)(copy + 1), copy);
    }
    return copy;
}

bool records_append(struct buffer *records, const struct entry *entry) {
    struct record head = record_head(entry);
    char *out = buffer_extend(records, record_size(&head));
    if (out)
        record_pack(&head, entry, out);
    return out != NULL;
}

const struct record *records_next(const struct buffer *records, size_t *offset) {
    if (*offset >= records->length)
        return NULL;
    const struct record *record = (const struct record *)(records->data + *offset);
    *offset += record_size(record);
    return record;
}

const struct record *record_pointer_at(const struct buffer *pointers, size_t i) {
    if (i >= pointers->length / sizeof(void *))
        return NULL;
    return ((const struct record **)pointers->data)[i];
}
