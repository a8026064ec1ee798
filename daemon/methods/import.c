/* An import is staged in memory, a message at a time, and applied in one transaction. */
#include "common/rule.h"
#include "common/varlink.h"
#include "daemon/methods/changes.h"
#include "daemon/methods/methods.h"
#include "formats/jsonl.h"

static void staged_drop(struct connection_state *session) {
    buffer_free(&session->staged);
    session->staged_count = 0;
}

/* A client that has had to connect again would otherwise import only the tail of its file. */
static int staged_expect(struct call *call, const char *parameter) {
    long long expected = json_get_integer(call->parameters, parameter);
    if (expected == (long long)call->session->staged_count)
        return 0;
    error_invalid(&call->job.error,
                  "%zu entries are staged on this connection, not %lld; start the import again",
                  call->session->staged_count, expected);
    return call_blame(call, parameter);
}

static int entries_stage(struct call *call, const struct storage *storage) {
    struct connection_state *session = call->session;
    const json_t *entries = json_object_get(call->parameters, "entries");
    int64_t most = storage->options->max_entries > LIMIT_ENTRIES ? storage->options->max_entries
                                                                 : LIMIT_ENTRIES;
    for (size_t i = 0; i < json_array_size(entries); i++) {
        struct entry_draft draft;
        if (jsonl_entry_parse(json_array_get(entries, i), call->question.now, &draft,
                              &call->job.error) < 0) {
            error_prefix(&call->job.error, "entry %zu", session->staged_count + 1);
            return call_blame(call, "entries");
        }
        if (draft.entry.source == SOURCE_NOTED && (int64_t)session->staged_count >= 2 * most)
            return error_set(&call->job.error, ERROR_LIMIT,
                             "the import is far past the limit of %lld entries", (long long)most);
        if (!records_append(&session->staged, &draft.entry))
            return error_memory(&call->job.error);
        session->staged_count++;
    }
    return 0;
}

int stage_work(struct call *call, struct storage *storage) {
    if (json_get_integer(call->parameters, "offset") == 0)
        staged_drop(call->session);
    if (staged_expect(call, "offset") == 0 && entries_stage(call, storage) == 0)
        return call_reply(call, json_object());
    staged_drop(call->session);
    return -1;
}

struct import_tally {
    json_int_t imported, capped, expired, not_newer, preload;
};

/* A noted entry is held to the cap as if it had been noted here, and no later than now. */
static bool dates_cap(struct entry *entry, int64_t now, int64_t cap) {
    int64_t given = entry->expiration_date;
    if (entry->source != SOURCE_NOTED)
        return false;
    if (entry->pin_date > now)
        entry->pin_date = now;
    entry->expiration_date = rule_expiration_date(entry->pin_date, given - entry->pin_date, cap);
    return entry->expiration_date != given;
}

/* An admin's enforced pins and their exemption are rivals: whichever is later decides. */
static bool is_enforced_or_exemption(const struct record *record) {
    return record->source == SOURCE_ADMIN && !(record->flags & RECORD_REPORT_ONLY);
}

/* The newest that is staged, unless it has expired. */
static const struct record *staged_rival(const struct listing *staged, size_t place, int64_t now) {
    const struct record *own = staged->order[place];
    size_t first = place;
    while (first > 0 && strcmp(record_host(staged->order[first - 1]), record_host(own)) == 0)
        first--;
    for (size_t i = first; i < staged->count; i++) {
        const struct record *other = staged->order[i];
        if (strcmp(record_host(other), record_host(own)) != 0)
            break;
        if (is_enforced_or_exemption(other) && record_compare(other, own) != 0)
            return rule_expired(other->expiration_date, now) ? NULL : other;
    }
    return NULL;
}

/* A recovered entry that the admin has kept may lack only its report URI. */
static bool restores_report_uri(const struct entry *entry, const struct record *stored) {
    struct entry completed;
    record_view(stored, &completed);
    if (entry->source != SOURCE_ADMIN || *completed.report_uri || !*entry->report_uri)
        return false;
    completed.report_uri = entry->report_uri;
    return entry_equal(&completed, entry);
}

/* A backup of the same date confirms a recovered entry. */
static bool replaces(int64_t pin_date, const struct record *stored) {
    if (stored && stored->flags & RECORD_RECOVERED)
        return pin_date >= stored->pin_date;
    return !stored || pin_date > stored->pin_date;
}

static int record_import(struct call *call, struct storage *storage, const struct listing *staged,
                         size_t place, struct import_tally *tally) {
    const struct index_writer *entries = &storage->in_force->entries;
    int64_t now = call->question.now;
    struct entry entry;
    record_view(staged->order[place], &entry);
    bool capped = dates_cap(&entry, now, storage->options->max_age_cap);
    const struct record *stored = index_writer_find(entries, &entry);
    bool is_newer = replaces(entry.pin_date, stored) || restores_report_uri(&entry, stored);
    struct entry rival_key = entry;
    rival_key.exempt = !entry.exempt;
    const struct record *stored_rival = NULL, *new_rival = NULL;
    if (is_enforced_or_exemption(staged->order[place])) {
        stored_rival = index_writer_find(entries, &rival_key);
        new_rival = staged_rival(staged, place, now);
    }
    /* Pins that were set since, and that this import leaves, have ended the exemption. */
    bool has_ended = entry.exempt && stored_rival && stored_rival->pin_date >= entry.pin_date &&
                     !(new_rival && replaces(new_rival->pin_date, stored_rival));
    bool ends_exemption =
        !entry.exempt && stored_rival && !new_rival && entry.pin_date > stored_rival->pin_date;

    if (entry.source == SOURCE_PRELOAD) {
        tally->preload++;
    } else if (rule_expired(entry.expiration_date, now)) {
        tally->expired++;
    } else if (has_ended || !is_newer) {
        tally->not_newer++;
    } else {
        tally->imported++;
        tally->capped += capped;
        if (ends_exemption && transaction_remove(storage, &rival_key, now, &call->job.error) < 0)
            return -1;
        return transaction_put(storage, &entry, &call->job.error);
    }
    return 0;
}

int staged_take(struct call *call, struct listing *staged) {
    struct connection_state *session = call->session;
    int result = staged_expect(call, "count");
    *staged = (struct listing){.records = session->staged, .count = session->staged_count};
    session->staged = (struct buffer){0};
    session->staged_count = 0;
    return result < 0 ? -1 : listing_sort(staged, &call->job.error);
}

int import_work(struct call *call, struct storage *storage) {
    struct listing staged;
    int result = staged_take(call, &staged);
    struct import_tally tally = {0};
    if (result == 0)
        result = transaction_check_files(storage, &call->job.error);
    for (size_t i = 0; result == 0 && i < staged.count; i++) {
        if (i > 0 && record_compare(staged.order[i - 1], staged.order[i]) == 0)
            tally.not_newer++;
        else
            result = record_import(call, storage, &staged, i, &tally);
    }
    listing_free(&staged);
    if (result < 0 || changes_tell(call, storage) < 0)
        return -1;
    return call_reply(call, json_pack("{s:I, s:I, s:{s:I, s:I, s:I}}", "imported", tally.imported,
                                      "capped", tally.capped, "skipped", "expired", tally.expired,
                                      "notNewer", tally.not_newer, "preload", tally.preload));
}
