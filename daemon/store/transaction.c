#include "daemon/store/transaction.h"

#include <stdlib.h>

#include "common/date.h"
#include "common/rule.h"
#include "daemon/store/config_dir.h"
#include "daemon/store/entry_rows.h"

static size_t removal_count(const struct storage *storage) {
    return storage->removals.length / sizeof(void *);
}

struct sql *transaction_begin(struct storage *storage, struct error *error) {
    return database_begin(&storage->database, error) < 0 ? NULL : &storage->database.sql;
}

int transaction_check_files(const struct storage *storage, struct error *error) {
    if (!*storage->displacement.text)
        return 0;
    *error = storage->displacement;
    return -1;
}

bool transaction_touches(const struct storage *storage, const char *host) {
    size_t offset = 0;
    for (const struct record *record; (record = records_next(&storage->puts, &offset));)
        if (host_is_within(host, record_host(record)))
            return true;
    for (size_t i = 0; i < removal_count(storage); i++)
        if (host_is_within(host, record_host(record_pointer_at(&storage->removals, i))))
            return true;
    return false;
}

/* If memory runs out, the counts are dropped, to be made again when they are next needed. */
static void counts_adjust(struct storage *storage, const struct record *record, int change) {
    if (!storage->counts_ready || record->source != SOURCE_NOTED)
        return;
    uint32_t *count =
        domain_counts_get(&storage->counts, &storage->in_force->entries.index, record_host(record));
    if (count)
        *count += (uint32_t)change;
    storage->counts_ready = count != NULL;
}

/* Counts the uncommitted changes in, or with -1 out. */
static void counts_adjust_pending(struct storage *storage, int sign) {
    size_t offset = 0;
    for (const struct record *record; (record = records_next(&storage->puts, &offset));) {
        struct entry key;
        record_view(record, &key);
        if (!index_writer_find(&storage->in_force->entries, &key))
            counts_adjust(storage, record, sign);
    }
    for (size_t i = 0; i < removal_count(storage); i++)
        counts_adjust(storage, record_pointer_at(&storage->removals, i), -sign);
}

static void counts_make(struct storage *storage, bool exact) {
    domain_counts_free(&storage->counts);
    storage->counts.exact = exact;
    storage->counts_ready = true;
    size_t offset = 0;
    for (const struct record *record;
         (record = index_writer_next(&storage->in_force->entries, &offset));)
        counts_adjust(storage, record, 1);
    counts_adjust_pending(storage, 1);
}

/* Exact counts take 15 bytes a host, so they are made only once a rough one is at the limit. */
static uint32_t *count_find(struct storage *storage, const char *host) {
    const struct index *index = &storage->in_force->entries.index;
    if (!storage->counts_ready)
        counts_make(storage, false);
    uint32_t *count =
        storage->counts_ready ? domain_counts_get(&storage->counts, index, host) : NULL;
    if (!count || storage->counts.exact || *count < storage->options->max_hosts_per_domain)
        return count;
    counts_make(storage, true);
    return storage->counts_ready ? domain_counts_get(&storage->counts, index, host) : NULL;
}

/* The count that a new noted host adds to, or NULL if a limit refuses it. Nothing is evicted. */
static uint32_t *newcomer_admit(struct storage *storage, const char *host, struct error *error) {
    const struct index_writer *entries = &storage->in_force->entries;
    uint32_t *count = count_find(storage, host);
    if (!count)
        error_memory(error);
    else if ((int64_t)entries->count + storage->growth >= storage->options->max_entries)
        error_set(error, ERROR_LIMIT, "the store is at its limit of %lld entries",
                  (long long)storage->options->max_entries);
    else if (*count >= storage->options->max_hosts_per_domain)
        error_set(error, ERROR_LIMIT, "the domain of %s is at its limit of %lld noted hosts", host,
                  (long long)storage->options->max_hosts_per_domain);
    else
        return count;
    return NULL;
}

int transaction_put(struct storage *storage, const struct entry *entry, struct error *error) {
    const struct record *old = index_writer_find(&storage->in_force->entries, entry);
    struct entry stored = {0};
    uint32_t *domain_count = NULL;
    if (old) {
        record_view(old, &stored);
        if (entry_equal(&stored, entry))
            return 0;
    } else if (entry->source == SOURCE_NOTED) {
        domain_count = newcomer_admit(storage, entry->host, error);
        if (!domain_count)
            return -1;
    }
    stored = *entry;
    stored.source_id = old ? old->source_id : 0;
    struct sql *sql = transaction_begin(storage, error);
    if (!sql || entry_rows_put(sql, &stored, error) < 0)
        return -1;
    if (!records_append(&storage->puts, &stored))
        return error_memory(error);
    storage->put_count++;
    storage->growth += !old;
    if (domain_count)
        ++*domain_count;
    return 0;
}

int transaction_put_unsaved(struct storage *storage, const struct entry *entry,
                            struct error *error) {
    if (!records_append(&storage->puts, entry))
        return error_memory(error);
    storage->put_count++;
    return 0;
}

static int record_remove(struct storage *storage, const struct record *record,
                         struct error *error) {
    if (record->source != SOURCE_PRELOAD) {
        struct sql *sql = transaction_begin(storage, error);
        if (!sql || entry_rows_remove(sql, record->source_id, error) < 0)
            return -1;
    }
    if (!buffer_append(&storage->removals, &record, sizeof(void *)))
        return error_memory(error);
    storage->growth--;
    counts_adjust(storage, record, -1);
    return 0;
}

int transaction_remove(struct storage *storage, const struct entry *key, int64_t now,
                       struct error *error) {
    const struct record *record = index_writer_find(&storage->in_force->entries, key);
    if (!record)
        return 0;
    return record_remove(storage, record, error) < 0 ? -1
                                                     : !rule_expired(record->expiration_date, now);
}

int64_t transaction_remove_each(struct storage *storage,
                                bool (*selects)(const struct entry *entry, const void *context),
                                const void *context, struct error *error) {
    int64_t count = 0;
    size_t offset = 0;
    for (const struct record *record;
         (record = index_writer_next(&storage->in_force->entries, &offset));) {
        struct entry entry;
        record_view(record, &entry);
        if (!selects(&entry, context))
            continue;
        if (record_remove(storage, record, error) < 0)
            return -1;
        count++;
    }
    return count;
}

int transaction_set_modes(struct storage *storage, struct modes modes, struct error *error) {
    struct sql *sql = transaction_begin(storage, error);
    storage->modes_change = true;
    storage->next_modes = modes;
    if (!sql || database_set_number(sql, NUMBER_LEARN_UNTIL, modes.learn_until, error) < 0)
        return -1;
    return database_set_number(sql, NUMBER_PAUSE_UNTIL, modes.pause_until, error);
}

static bool is_preloaded(const struct entry *entry, const void *context) {
    (void)context;
    return entry->source == SOURCE_PRELOAD;
}

int transaction_reload(struct storage *storage, struct error *error) {
    struct config *config = storage->next_config =
        config_load(storage->options->config_dir, date_now(), error);
    if (!config || transaction_remove_each(storage, is_preloaded, NULL, error) < 0)
        return -1;
    if (!buffer_append(&storage->puts, config->preload.data, config->preload.length))
        return error_memory(error);
    storage->put_count += config->preload_count;
    buffer_free(&config->preload);
    return 0;
}

static void puts_apply(const struct storage *storage, struct index_writer *entries) {
    size_t offset = 0;
    for (const struct record *record; (record = records_next(&storage->puts, &offset));)
        index_writer_put(entries, record);
}

static int address_compare(const void *left, const void *right) {
    const char *a = *(const char *const *)left, *b = *(const char *const *)right;
    return (a > b) - (a < b);
}

/* A new index with the changes in it, which no reader sees yet. */
static int index_rebuild(struct storage *storage, struct index_writer *next, struct error *error) {
    const struct index_writer *entries = &storage->in_force->entries;
    size_t removals = removal_count(storage), removed = 0, offset = 0;
    if (index_writer_create(next, entries->count - removals + storage->put_count,
                            entries->live_bytes + storage->puts.length, entries, error) < 0)
        return -1;
    if (removals > 0)
        qsort(storage->removals.data, removals, sizeof(void *), address_compare);
    for (const struct record *record; (record = index_writer_next(entries, &offset));) {
        if (removed < removals && record == record_pointer_at(&storage->removals, removed))
            removed++;
        else
            index_writer_put(next, record);
    }
    puts_apply(storage, next);
    return 0;
}

/* If memory runs out, it ends. Outsiders then ask for a new one, or use the socket. */
static void public_renew(struct in_force *in_force) {
    struct index_writer next = {0};
    struct error ignored;
    bool built = public_index_build(&next, &in_force->entries, &in_force->public, &ignored) == 0;
    pthread_mutex_lock(&in_force->lock);
    if (built)
        index_writer_replace(&in_force->public, &next);
    else
        index_writer_destroy(&in_force->public);
    pthread_mutex_unlock(&in_force->lock);
    index_writer_destroy(&next);
}

/* Cannot fail. Leaves the index to discard in `next` and the old config in next_config. */
static void in_force_update(struct storage *storage, struct index_writer *next) {
    struct in_force *in_force = storage->in_force;
    pthread_mutex_lock(&in_force->lock);
    bool followed = !in_force->public.memory ||
                    public_index_follow(&in_force->public, &storage->puts, &storage->removals);
    if (next->memory) {
        index_writer_replace(&in_force->entries, next);
    } else if (storage->put_count || removal_count(storage)) {
        index_writer_change_begin(&in_force->entries);
        for (size_t i = 0; i < removal_count(storage); i++)
            index_writer_remove(&in_force->entries, record_pointer_at(&storage->removals, i));
        puts_apply(storage, &in_force->entries);
        index_writer_change_end(&in_force->entries);
    }
    if (storage->modes_change) {
        in_force->modes = storage->next_modes;
        index_writer_set_modes(&in_force->entries, in_force->modes);
        if (in_force->public.memory)
            index_writer_set_modes(&in_force->public, in_force->modes);
    }
    if (storage->next_config) {
        struct config *old = in_force->config;
        in_force->config = storage->next_config;
        storage->next_config = old;
        config_page_writer_update(&in_force->config_page, &in_force->config->bypass);
    }
    pthread_mutex_unlock(&in_force->lock);
    if (!followed)
        public_renew(in_force);
}

static void pending_drop(struct storage *storage) {
    buffer_free(&storage->puts);
    buffer_free(&storage->removals);
    config_free(storage->next_config);
    storage->next_config = NULL;
    storage->modes_change = false;
    storage->put_count = 0;
    storage->growth = 0;
}

int transaction_commit(struct storage *storage, struct error *error) {
    struct index_writer next = {0};
    bool in_place = storage->put_count + removal_count(storage) <= INDEX_MOST_IN_PLACE &&
                    index_writer_has_room(&storage->in_force->entries, storage->put_count,
                                          storage->puts.length);
    /* Whatever can fail comes before the commit, so the index can always follow the disk. */
    int result = in_place ? 0 : index_rebuild(storage, &next, error);
    if (result == 0)
        result = publication_prepare(
            &storage->publication,
            &(struct changes){storage->puts, storage->removals, storage->next_config,
                              storage->modes_change ? &storage->next_modes : NULL},
            error);
    if (result == 0)
        result = database_commit(&storage->database, error);
    if (result == 0) {
        in_force_update(storage, &next);
        pending_drop(storage);
        if (publication_finish(&storage->publication, error) < 0)
            result =
                error_prefix(error,
                             "the change is stored, but not yet in force for the whole machine");
    } else {
        publication_abandon(&storage->publication);
        transaction_rollback(storage);
    }
    index_writer_destroy(&next);
    return result;
}

void transaction_rollback(struct storage *storage) {
    database_rollback(&storage->database);
    counts_adjust_pending(storage, -1);
    pending_drop(storage);
}
