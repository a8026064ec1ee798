#include "daemon/store/maintenance.h"

#include <string.h>

#include "common/date.h"
#include "common/rule.h"

int maintenance_start(struct storage *storage, struct clock_watch *watch, struct error *error) {
    int64_t trusted_date, newest = 0;
    if (database_get_trusted_date(&storage->database, &trusted_date, error) < 0)
        return error_prefix(error, "%s", storage->database.path);
    size_t offset = 0;
    for (const struct record *record;
         (record = index_writer_next(&storage->in_force->entries, &offset));)
        if (record->source == SOURCE_NOTED && record->pin_date > newest)
            newest = record->pin_date;
    *watch = clock_watch_start(date_now(), clock_uptime(), trusted_date, newest);
    return 0;
}

static bool is_due(const struct entry *entry, const void *context) {
    const struct purge *purge = context;
    return rule_expired(entry->expiration_date, purge->now) &&
           (entry->source == SOURCE_NOTED ||
            (entry->source == SOURCE_ADMIN && !purge->noted_only)) &&
           (!purge->partition || strcmp(entry->partition, purge->partition) == 0);
}

int64_t maintenance_purge(struct storage *storage, const struct purge *purge, struct error *error) {
    return transaction_remove_each(storage, is_due, purge, error);
}

static int redate(struct storage *storage, const struct clock_watch *watch, int64_t after,
                  int64_t now, struct error *error) {
    size_t offset = 0;
    for (const struct record *record;
         (record = index_writer_next(&storage->in_force->entries, &offset));) {
        if (record->source != SOURCE_NOTED || record->pin_date <= after)
            continue;
        struct entry entry;
        record_view(record, &entry);
        entry.pin_date = clock_true_date(watch, record->pin_date, now);
        entry.expiration_date =
            date_add(entry.pin_date, record->expiration_date - record->pin_date);
        if (transaction_put(storage, &entry, error) < 0)
            return -1;
    }
    return 0;
}

static int steady_purge(struct storage *storage, int64_t now, struct error *error) {
    if (!transaction_begin(storage, error) ||
        database_set_trusted_date(&storage->database, now, error) < 0)
        return -1;
    return maintenance_purge(storage, &(struct purge){.now = now}, error) < 0 ? -1 : 0;
}

int maintenance_run(struct storage *storage, struct clock_watch *watch, struct error *error) {
    int64_t now = date_now();
    struct clock_advice advice = clock_observe(watch, now, clock_uptime());
    if (advice.redate_after == DATE_NEVER)
        return 0;
    /* No entry is both: one is dated after now, the other ended before it. */
    if (redate(storage, watch, advice.redate_after, now, error) == 0 &&
        (!advice.purge || steady_purge(storage, now, error) == 0))
        return transaction_commit(storage, error);
    transaction_rollback(storage);
    return -1;
}
