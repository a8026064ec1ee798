#include "daemon/store/sweep.h"

#include <string.h>

#include "common/date.h"
#include "common/rule.h"

int sweep_start(struct ledger *ledger, struct clock_watch *watch, struct error *error) {
    int64_t trusted_date, newest = 0;
    if (sql_integer(&ledger->database.sql, "SELECT trusted_date FROM clock", NULL, &trusted_date,
                    error) < 0)
        return error_prefix(error, "%s", ledger->database.path);
    size_t offset = 0;
    for (const struct record *record;
         (record = index_writer_next(&ledger->state->entries, &offset));)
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

int64_t sweep_purge(struct ledger *ledger, const struct purge *purge, struct error *error) {
    return ledger_remove_each(ledger, is_due, purge, error);
}

static int redate(struct ledger *ledger, const struct clock_watch *watch, int64_t after,
                  int64_t now, struct error *error) {
    size_t offset = 0;
    for (const struct record *record;
         (record = index_writer_next(&ledger->state->entries, &offset));) {
        if (record->source != SOURCE_NOTED || record->pin_date <= after)
            continue;
        struct entry entry;
        record_view(record, &entry);
        entry.pin_date = clock_true_date(watch, record->pin_date, now);
        entry.expiration_date =
            date_add(entry.pin_date, record->expiration_date - record->pin_date);
        if (ledger_put(ledger, &entry, error) < 0)
            return -1;
    }
    return 0;
}

static int steady_purge(struct ledger *ledger, int64_t now, struct error *error) {
    struct sql *sql = ledger_begin(ledger, error);
    if (!sql ||
        sql_run(sql, "UPDATE clock SET trusted_date = ?", SQL_VALUES(SQL_INTEGER(now)), error) < 0)
        return -1;
    return sweep_purge(ledger, &(struct purge){.now = now}, error) < 0 ? -1 : 0;
}

int sweep_run(struct ledger *ledger, struct clock_watch *watch, struct error *error) {
    int64_t now = date_now();
    struct clock_advice advice = clock_observe(watch, now, clock_uptime());
    if (advice.redate_after == DATE_NEVER)
        return 0;
    /* No entry is both: one is dated after now, the other ended before it. */
    if (redate(ledger, watch, advice.redate_after, now, error) == 0 &&
        (!advice.purge || steady_purge(ledger, now, error) == 0))
        return ledger_commit(ledger, error);
    ledger_rollback(ledger);
    return -1;
}
