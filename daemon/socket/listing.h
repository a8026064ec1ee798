/* A snapshot of entries or log lines, in order, to be taken a part at a time. */
#pragma once

#include "common/record.h"

/* Sorted records, or else a JSON list. A zeroed one is empty. */
struct listing {
    /* The field of the reply that holds each part. */
    const char *field;
    struct buffer records;
    const struct record **order;
    json_t *items;
    size_t count, sent;
};

/* Orders `count` records by key, and those with one key from the newest. */
int listing_sort(struct listing *listing, struct error *error);
/* Compares keys alone. */
int record_compare(const struct record *a, const struct record *b);
/* A JSON list of the next few items. NULL if memory runs out. */
json_t *listing_next_part(struct listing *listing);
void listing_free(struct listing *listing);
