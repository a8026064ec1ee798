#include "daemon/methods/changes.h"

#include <string.h>

#include "common/entry_json.h"
#include "common/rule.h"

static bool same_pins(const struct pin *a, size_t a_count, const struct pin *b, size_t b_count) {
    for (size_t i = 0; i < a_count; i++)
        if (!pins_contain(b, b_count, &a[i]))
            return false;
    return a_count == b_count;
}

bool entries_have_same_effect(const struct entry *a, const struct entry *b) {
    return a->include_subdomains == b->include_subdomains &&
           a->expiration_date == b->expiration_date && strcmp(a->report_uri, b->report_uri) == 0 &&
           strcmp(entry_ports(a), entry_ports(b)) == 0 &&
           strcmp(entry_operators(a), entry_operators(b)) == 0 &&
           same_pins(a->pins, a->pin_count, b->pins, b->pin_count) &&
           same_pins(a->forbidden, a->forbidden_count, b->forbidden, b->forbidden_count);
}

int change_append(json_t *changes, const char *kind, const struct entry *before,
                  const struct entry *after, struct error *error) {
    json_t *change = json_pack("{s:s, s:o, s:o}", "kind", kind, "before", entry_to_json(before),
                               "after", entry_to_json(after));
    return json_array_append_new(changes, change) < 0 ? error_memory(error) : 0;
}

/* Pins that have lapsed stay on show. A trial or an exemption that has ended does not. */
static bool is_on_show(const struct record *record, int64_t now) {
    return !(record->flags & (RECORD_EXEMPT | RECORD_REPORT_ONLY)) ||
           !rule_expired(record->expiration_date, now);
}

static int put_tell(struct call *call, const struct storage *storage, const struct record *put) {
    struct entry before, after;
    record_view(put, &after);
    const struct record *stored = index_writer_find(&storage->in_force->entries, &after);
    if (!stored || !is_on_show(stored, call->question.now)) {
        if (!after.exempt)
            return 0;
        return change_append(call->listing.items, "added", NULL, &after, &call->job.error);
    }
    record_view(stored, &before);
    if (entries_have_same_effect(&before, &after))
        return 0;
    return change_append(call->listing.items, "changed", &before, &after, &call->job.error);
}

static int removal_tell(struct call *call, const struct record *removed) {
    struct entry before;
    if (!is_on_show(removed, call->question.now))
        return 0;
    record_view(removed, &before);
    return change_append(call->listing.items, "removed", &before, NULL, &call->job.error);
}

int changes_tell(struct call *call, const struct storage *storage) {
    const struct record *record;
    if (!call->wants_more)
        return 0;
    call->listing = (struct listing){.field = "changes", .items = json_array()};
    if (!call->listing.items)
        return error_memory(&call->job.error);
    for (size_t offset = 0; (record = records_next(&storage->puts, &offset));)
        if (call_owns(call, record) && put_tell(call, storage, record) < 0)
            return -1;
    for (size_t i = 0; (record = record_pointer_at(&storage->removals, i)); i++)
        if (call_owns(call, record) && removal_tell(call, record) < 0)
            return -1;
    call->listing.count = json_array_size(call->listing.items);
    return 0;
}
