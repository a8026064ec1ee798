#include "daemon/store/ledger.h"

#include <stdlib.h>

#include "common/date.h"
#include "common/rule.h"
#include "daemon/store/entry_rows.h"

enum {
    /* More changes than this go into a new index, so that lookups never wait for long. */
    MOST_IN_PLACE = 1024,
};

static size_t removal_count(const struct ledger *ledger) {
    return ledger->removals.length / sizeof(void *);
}

static const struct record *removal_at(const struct ledger *ledger, size_t i) {
    return ((const struct record **)ledger->removals.data)[i];
}

struct sql *ledger_begin(struct ledger *ledger, struct error *error) {
    struct sql *sql = &ledger->database.sql;
    return !sqlite3_get_autocommit(sql->db) || sql_run(sql, "BEGIN", NULL, error) == 0 ? sql : NULL;
}

bool ledger_touches(const struct ledger *ledger, const char *host) {
    size_t offset = 0;
    for (const struct record *record; (record = records_next(&ledger->puts, &offset));)
        if (host_is_within(host, record_host(record)))
            return true;
    for (size_t i = 0; i < removal_count(ledger); i++)
        if (host_is_within(host, record_host(removal_at(ledger, i))))
            return true;
    return false;
}

/* If memory runs out, the counts are dropped, to be made again when they are next needed. */
static void counts_adjust(struct ledger *ledger, const struct record *record, int change) {
    if (!ledger->counts_ready || record->source != SOURCE_NOTED)
        return;
    uint32_t *count =
        domain_counts_get(&ledger->counts, &ledger->state->entries.index, record_host(record));
    if (count)
        *count += (uint32_t)change;
    ledger->counts_ready = count != NULL;
}

/* Counts the uncommitted changes in, or with -1 out. */
static void counts_adjust_pending(struct ledger *ledger, int sign) {
    size_t offset = 0;
    for (const struct record *record; (record = records_next(&ledger->puts, &offset));) {
        struct entry key;
        record_view(record, &key);
        if (!index_writer_find(&ledger->state->entries, &key))
            counts_adjust(ledger, record, sign);
    }
    for (size_t i = 0; i < removal_count(ledger); i++)
        counts_adjust(ledger, removal_at(ledger, i), -sign);
}

/* The count that a new noted host adds to, or NULL if a limit refuses it. Nothing is evicted. */
static uint32_t *newcomer_admit(struct ledger *ledger, const char *host, struct error *error) {
    const struct index_writer *entries = &ledger->state->entries;
    if (!ledger->counts_ready) {
        domain_counts_free(&ledger->counts);
        ledger->counts_ready = true;
        size_t offset = 0;
        for (const struct record *record; (record = index_writer_next(entries, &offset));)
            counts_adjust(ledger, record, 1);
        counts_adjust_pending(ledger, 1);
    }
    uint32_t *count =
        ledger->counts_ready ? domain_counts_get(&ledger->counts, &entries->index, host) : NULL;
    if (!count)
        error_memory(error);
    else if ((int64_t)entries->count + ledger->growth >= ledger->options->max_entries)
        error_set(error, ERROR_LIMIT, "the store is at its limit of %lld entries",
                  (long long)ledger->options->max_entries);
    else if (*count >= ledger->options->max_hosts_per_domain)
        error_set(error, ERROR_LIMIT, "the domain of %s is at its limit of %lld noted hosts", host,
                  (long long)ledger->options->max_hosts_per_domain);
    else
        return count;
    return NULL;
}

int ledger_put(struct ledger *ledger, const struct entry *entry, struct error *error) {
    const struct record *old = index_writer_find(&ledger->state->entries, entry);
    struct entry stored = {0};
    uint32_t *domain_count = NULL;
    if (old) {
        record_view(old, &stored);
        if (entry_equal(&stored, entry))
            return 0;
    } else if (entry->source == SOURCE_NOTED) {
        domain_count = newcomer_admit(ledger, entry->host, error);
        if (!domain_count)
            return -1;
    }
    stored = *entry;
    stored.origin = old ? old->origin : 0;
    struct sql *sql = ledger_begin(ledger, error);
    if (!sql || entry_rows_put(sql, &stored, error) < 0)
        return -1;
    if (!records_append(&ledger->puts, &stored))
        return error_memory(error);
    ledger->put_count++;
    ledger->growth += !old;
    if (domain_count)
        ++*domain_count;
    return 0;
}

static int record_remove(struct ledger *ledger, const struct record *record, struct error *error) {
    if (record->source != SOURCE_PRELOAD) {
        struct sql *sql = ledger_begin(ledger, error);
        if (!sql || entry_rows_remove(sql, record->origin, error) < 0)
            return -1;
    }
    if (!buffer_append(&ledger->removals, &record, sizeof(void *)))
        return error_memory(error);
    ledger->growth--;
    counts_adjust(ledger, record, -1);
    return 0;
}

int ledger_remove(struct ledger *ledger, const struct entry *key, int64_t now,
                  struct error *error) {
    const struct record *record = index_writer_find(&ledger->state->entries, key);
    if (!record)
        return 0;
    return record_remove(ledger, record, error) < 0 ? -1
                                                    : !rule_expired(record->expiration_date, now);
}

int64_t ledger_remove_each(struct ledger *ledger,
                           bool (*selects)(const struct entry *entry, const void *context),
                           const void *context, struct error *error) {
    int64_t count = 0;
    size_t offset = 0;
    for (const struct record *record;
         (record = index_writer_next(&ledger->state->entries, &offset));) {
        struct entry entry;
        record_view(record, &entry);
        if (!selects(&entry, context))
            continue;
        if (record_remove(ledger, record, error) < 0)
            return -1;
        count++;
    }
    return count;
}

static bool is_preloaded(const struct entry *entry, const void *context) {
    (void)context;
    return entry->source == SOURCE_PRELOAD;
}

int ledger_reload(struct ledger *ledger, struct error *error) {
    struct config *config = ledger->next_config =
        config_load(ledger->options->config_dir, date_now(), error);
    if (!config || ledger_remove_each(ledger, is_preloaded, NULL, error) < 0)
        return -1;
    if (!buffer_append(&ledger->puts, config->preload.data, config->preload.length))
        return error_memory(error);
    ledger->put_count += config->preload_count;
    buffer_free(&config->preload);
    return 0;
}

static void puts_apply(const struct ledger *ledger, struct index_writer *entries) {
    size_t offset = 0;
    for (const struct record *record; (record = records_next(&ledger->puts, &offset));)
        index_writer_put(entries, record);
}

static int address_compare(const void *left, const void *right) {
    const char *a = *(const char *const *)left, *b = *(const char *const *)right;
    return (a > b) - (a < b);
}

/* A new index with the changes in it, which no reader sees yet. */
static int index_rebuild(struct ledger *ledger, struct index_writer *next, struct error *error) {
    const struct index_writer *entries = &ledger->state->entries;
    size_t removals = removal_count(ledger), removed = 0, offset = 0;
    if (index_writer_create(next, entries->count - removals + ledger->put_count,
                            entries->live_bytes + ledger->puts.length, entries, error) < 0)
        return -1;
    if (removals > 0)
        qsort(ledger->removals.data, removals, sizeof(void *), address_compare);
    for (const struct record *record; (record = index_writer_next(entries, &offset));) {
        if (removed < removals && record == removal_at(ledger, removed))
            removed++;
        else
            index_writer_put(next, record);
    }
    puts_apply(ledger, next);
    return 0;
}

/* Cannot fail. Leaves the old index in `next` and the old config in next_config. */
static void publish(struct ledger *ledger, struct index_writer *next) {
    struct state *state = ledger->state;
    pthread_mutex_lock(&state->lock);
    if (next->memory) {
        struct index_writer old = state->entries;
        index_writer_retire(&old);
        state->entries = *next;
        *next = old;
    } else if (ledger->put_count || removal_count(ledger)) {
        index_writer_change_begin(&state->entries);
        for (size_t i = 0; i < removal_count(ledger); i++)
            index_writer_remove(&state->entries, removal_at(ledger, i));
        puts_apply(ledger, &state->entries);
        index_writer_change_end(&state->entries);
    }
    if (ledger->next_config) {
        struct config *old = state->config;
        state->config = ledger->next_config;
        ledger->next_config = old;
    }
    pthread_mutex_unlock(&state->lock);
}

static void pending_drop(struct ledger *ledger) {
    buffer_free(&ledger->puts);
    buffer_free(&ledger->removals);
    config_free(ledger->next_config);
    ledger->next_config = NULL;
    ledger->put_count = 0;
    ledger->growth = 0;
}

int ledger_commit(struct ledger *ledger, struct error *error) {
    struct sql *sql = &ledger->database.sql;
    struct index_writer next = {0};
    bool in_place =
        ledger->put_count + removal_count(ledger) <= MOST_IN_PLACE &&
        index_writer_has_room(&ledger->state->entries, ledger->put_count, ledger->puts.length);
    /* Whatever can fail comes before the commit, so the index can always follow the disk. */
    int result = in_place ? 0 : index_rebuild(ledger, &next, error);
    if (result == 0 && !sqlite3_get_autocommit(sql->db))
        result = sql_run(sql, "COMMIT", NULL, error);
    if (result == 0) {
        publish(ledger, &next);
        pending_drop(ledger);
    } else {
        ledger_rollback(ledger);
    }
    index_writer_destroy(&next);
    return result;
}

void ledger_rollback(struct ledger *ledger) {
    struct sql *sql = &ledger->database.sql;
    struct error ignored;
    /* After some errors SQLite has rolled back by itself. */
    if (!sqlite3_get_autocommit(sql->db))
        sql_run(sql, "ROLLBACK", NULL, &ignored);
    counts_adjust_pending(ledger, -1);
    pending_drop(ledger);
}
