#include "daemon/socket/listing.h"

#include <string.h>

#include "common/entry_json.h"

enum {
    /* Even the largest entries then fit in a message. */
    ITEMS_PER_PART = 32,
};

int record_compare(const struct record *a, const struct record *b) {
    int order = strcmp(record_host(a), record_host(b));
    if (order == 0)
        order = a->source - b->source;
    if (order == 0)
        order = (a->flags & RECORD_REPORT_ONLY) - (b->flags & RECORD_REPORT_ONLY);
    if (order == 0)
        order = (b->flags & RECORD_EXEMPT) - (a->flags & RECORD_EXEMPT);
    return order ? order
                 : strcmp(record_host(a) + a->host_length + 1, record_host(b) + b->host_length + 1);
}

static int order_compare(const void *left, const void *right) {
    const struct record *a = *(const struct record *const *)left,
                        *b = *(const struct record *const *)right;
    int order = record_compare(a, b);
    if (order == 0)
        order = (a->pin_date < b->pin_date) - (a->pin_date > b->pin_date);
    return order ? order : (a < b) - (a > b);
}

int listing_sort(struct listing *listing, struct error *error) {
    listing->order = calloc(listing->count + 1, sizeof(void *));
    if (!listing->order || listing->records.failed)
        return error_memory(error);
    size_t offset = 0;
    for (size_t i = 0; i < listing->count; i++)
        listing->order[i] = records_next(&listing->records, &offset);
    qsort(listing->order, listing->count, sizeof(void *), order_compare);
    return 0;
}

static json_t *item_get(const struct listing *listing, size_t i) {
    if (listing->items)
        return json_incref(json_array_get(listing->items, i));
    struct entry entry;
    record_view(listing->order[i], &entry);
    if (entry.source != SOURCE_APP)
        return entry_to_json(&entry);
    const char *app = entry.partition;
    entry.partition = "";
    json_t *item = entry_to_json(&entry);
    if (json_object_set_new(item, "app", json_string(app)) == 0)
        return item;
    json_decref(item);
    return NULL;
}

json_t *listing_next_part(struct listing *listing) {
    json_t *part = json_array();
    while (listing->sent < listing->count && json_array_size(part) < ITEMS_PER_PART) {
        if (json_array_append_new(part, item_get(listing, listing->sent++)) < 0) {
            json_decref(part);
            return NULL;
        }
    }
    return part;
}

void listing_free(struct listing *listing) {
    buffer_free(&listing->records);
    free(listing->order);
    json_decref(listing->items);
}
