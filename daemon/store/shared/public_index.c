#include "daemon/store/shared/public_index.h"

/* A row's id tells how many hosts have been noted, and must not show even for a moment. */
static void record_put(struct index_writer *public, const struct record *record) {
    if (record->source != SOURCE_NOTED)
        index_writer_put_as(public, record, record->source == SOURCE_ADMIN ? 0 : record->source_id);
}

int public_index_build(struct index_writer *public, const struct index_writer *whole,
                       const struct index_writer *seed, struct error *error) {
    const struct record *record;
    size_t count = 0, bytes = 0, offset = 0;
    while ((record = index_writer_next(whole, &offset))) {
        count += record->source != SOURCE_NOTED;
        bytes += record->source != SOURCE_NOTED ? record_size(record) : 0;
    }
    if (index_writer_create_unowned(public, count, bytes, seed, error) < 0)
        return -1;
    for (offset = 0; count > public->count && (record = index_writer_next(whole, &offset));)
        record_put(public, record);
    index_writer_set_learning(public, whole->index.header->learn_until);
    return 0;
}

bool public_index_follow(struct index_writer *public, const struct buffer *puts,
                         const struct buffer *removals) {
    const struct record *record;
    size_t count = 0, bytes = 0, offset = 0;
    while ((record = records_next(puts, &offset))) {
        count += record->source != SOURCE_NOTED;
        bytes += record->source != SOURCE_NOTED ? record_size(record) : 0;
    }
    for (size_t i = 0; (record = record_pointer_at(removals, i)); i++)
        count += record->source != SOURCE_NOTED;
    /* Not even the sequence number may tell an outsider that a host was noted. */
    if (count == 0)
        return true;
    if (count > INDEX_MOST_IN_PLACE || !index_writer_has_room(public, count, bytes))
        return false;
    index_writer_change_begin(public);
    for (size_t i = 0; (record = record_pointer_at(removals, i)); i++)
        index_writer_remove_like(public, record);
    for (offset = 0; (record = records_next(puts, &offset));)
        record_put(public, record);
    index_writer_change_end(public);
    return true;
}
