/* An entry packed into one run of bytes, as the index and the daemon's lists hold it. */
#pragma once

#include "common/buffer.h"
#include "common/entry.h"

enum {
    RECORD_ALIGNMENT = 8,
};

enum record_flag {
    RECORD_INCLUDE_SUBDOMAINS = 1,
    RECORD_REPORT_ONLY = 2,
    RECORD_EXEMPT = 4,
    RECORD_RECOVERED = 8,
};

/*
 * Followed by the host, the partition and the report URI, each with a NUL, then the pins and
 * the forbidden pins. The names, the ports and the operators, up to the last that is not "", follow
 * the URI's NUL, each with its own. They count in its length, so a reader that does not know of
 * them sees the URI alone. Part of the index layout: see INDEX_LAYOUT.
 */
struct record {
    uint8_t host_length;
    uint8_t partition_length;
    uint16_t uri_length;
    uint8_t pin_count;
    uint8_t forbidden_count;
    uint8_t source;
    uint8_t flags;
    int64_t pin_date;
    int64_t expiration_date;
    int64_t source_id;
};

static inline size_t record_size(const struct record *head) {
    size_t size = sizeof(*head) + head->host_length + head->partition_length + head->uri_length +
                  3 + ((size_t)head->pin_count + head->forbidden_count) * sizeof(struct pin);
    return (size + RECORD_ALIGNMENT - 1) / RECORD_ALIGNMENT * RECORD_ALIGNMENT;
}

static inline const char *record_host(const struct record *record) {
    return (const char *)(record + 1);
}

/* Points entry into a record that is known to be whole. */
void record_view(const struct record *record, struct entry *entry);
/* Copies out the record that `head` was read from, safely even if it has changed since. */
struct entry *record_copy(const struct record *head, const void *record);

/* The entries below must be within the limits, as valid ones are. */
struct entry *record_copy_entry(const struct entry *entry);
/* Packs an entry onto the end of a list of records. */
bool records_append(struct buffer *records, const struct entry *entry);
/* Walks a list, from an offset of 0. NULL at the end. */
const struct record *records_next(const struct buffer *records, size_t *offset);
/* From a buffer that is an array of pointers to records. NULL past its end. */
const struct record *record_pointer_at(const struct buffer *pointers, size_t i);
