#include "daemon/store/storage.h"

#include "daemon/process/messages.h"
#include "daemon/store/config_dir.h"
#include "daemon/store/entry_rows.h"
#include "daemon/store/scrub.h"
#include "daemon/store/shared/index_loader.h"

static int row_take(const struct entry *entry, void *loader, struct error *error) {
    return index_loader_add(loader, entry, error);
}

static int index_load(struct storage *storage, struct error *error) {
    struct config *config = storage->in_force->config;
    struct index_loader load = {.entries = &storage->in_force->entries};
    size_t count, bytes, offset = 0;
    if (entry_rows_measure(&storage->database.sql, &count, &bytes, error) < 0)
        return database_unreadable(&storage->database, error);
    if (index_writer_create(load.entries, count + config->preload_count,
                            bytes + config->preload.length, NULL, error) < 0)
        return -1;
    for (const struct record *record; (record = records_next(&config->preload, &offset));)
        index_writer_put(load.entries, record);
    buffer_free(&config->preload);
    int result = entry_rows_load(&storage->database.sql, row_take, &load, error);
    result = index_loader_finish(&load, result, error);
    return result < 0 ? database_unreadable(&storage->database, error) : 0;
}

static int numbers_load(struct storage *storage, struct error *error) {
    struct in_force *in_force = storage->in_force;
    struct database *database = &storage->database;
    if (database_get_number(database, NUMBER_LEARN_UNTIL, &in_force->modes.learn_until, error) <
            0 ||
        database_get_number(database, NUMBER_PAUSE_UNTIL, &in_force->modes.pause_until, error) <
            0 ||
        database_get_number(database, NUMBER_REFUSED, &in_force->earlier_violations[0], error) <
            0 ||
        database_get_number(database, NUMBER_REPORT_ONLY, &in_force->earlier_violations[1], error) <
            0)
        return -1;
    index_writer_set_modes(&in_force->entries, in_force->modes);
    return 0;
}

int storage_open(struct storage *storage, const struct options *options, struct in_force *in_force,
                 struct error *error) {
    *storage = (struct storage){.options = options,
                                .in_force = in_force,
                                .database.path = options->database};
    in_force->config = config_start(options, error);
    if (!in_force->config || database_open(&storage->database, options->database, error) < 0 ||
        index_load(storage, error) < 0 ||
        config_page_writer_create(&in_force->config_page, error) < 0)
        return -1;
    config_page_writer_update(&in_force->config_page, &in_force->config->bypass);
    if (database_get_trusted_date(&storage->database, &storage->trusted_at_start, error) < 0 ||
        sql_integer(
            &storage->database.sql,
            "SELECT max(id) FROM (SELECT id FROM violations UNION ALL SELECT id FROM reports)",
            NULL, &in_force->earlier_log_id, error) < 0)
        return database_unreadable(&storage->database, error);
    struct error trouble;
    /* A disk that is full or read-only must not keep lookups down. Upkeep tries again. */
    if (database_make_writable(&storage->database, &trouble) < 0)
        message_print("cannot write %s: %s; lookups go on", options->database, trouble.text);
    if (numbers_load(storage, &trouble) < 0)
        message_print("cannot read the counters in %s: %s; learning and any pause are off",
                      options->database, trouble.text);
    storage->scrub_failed = scrub_run(&storage->database, &trouble) < 0;
    if (storage->scrub_failed)
        message_print("cannot finish an earlier clear, so names may remain in %s: %s",
                      options->database, trouble.text);
    publication_start(&storage->publication, options->publish_dir, in_force);
    return 0;
}

void storage_close(struct storage *storage) {
    /* Before the lock goes: no other daemon may write while this index still looks current. */
    config_page_writer_destroy(&storage->in_force->config_page);
    index_writer_destroy(&storage->in_force->public);
    index_writer_destroy(&storage->in_force->entries);
    config_free(storage->in_force->config);
    storage->in_force->config = NULL;
    domain_counts_free(&storage->counts);
    buffer_free(&storage->redated);
    publication_stop(&storage->publication);
    database_close(&storage->database);
}
