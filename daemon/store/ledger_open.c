/* Start and end: from the files to the first index. */
#include "common/date.h"
#include "daemon/process/messages.h"
#include "daemon/store/entry_rows.h"
#include "daemon/store/ledger.h"

struct load {
    struct index_writer *entries;
    struct buffer scratch;
};

static int row_take(const struct entry *entry, void *context, struct error *error) {
    struct load *load = context;
    buffer_truncate(&load->scratch, 0);
    if (!records_append(&load->scratch, entry))
        return error_memory(error);
    if (!index_writer_has_room(load->entries, 1, load->scratch.length) ||
        !index_writer_put(load->entries, (struct record *)load->scratch.data))
        return error_invalid(error, "entry %lld repeats another", (long long)entry->origin);
    return 0;
}

static int index_load(struct ledger *ledger, struct error *error) {
    struct config *config = ledger->state->config;
    struct load load = {.entries = &ledger->state->entries};
    size_t count, bytes, offset = 0;
    if (entry_rows_measure(&ledger->database.sql, &count, &bytes, error) < 0)
        return database_damaged(&ledger->database, error);
    if (index_writer_create(load.entries, count + config->preload_count,
                            bytes + config->preload.length, NULL, error) < 0)
        return -1;
    for (const struct record *record; (record = records_next(&config->preload, &offset));)
        index_writer_put(load.entries, record);
    buffer_free(&config->preload);
    int result = entry_rows_load(&ledger->database.sql, row_take, &load, error);
    buffer_free(&load.scratch);
    return result < 0 && error->kind != ERROR_MEMORY ? database_damaged(&ledger->database, error)
                                                     : result;
}

int ledger_open(struct ledger *ledger, const struct options *options, struct state *state,
                struct error *error) {
    *ledger =
        (struct ledger){.options = options, .state = state, .database.path = options->database};
    state->config = config_load(options->config_dir, date_now(), error);
    if (!state->config || database_open(&ledger->database, options->database, error) < 0 ||
        index_load(ledger, error) < 0)
        return -1;
    int unfinished = database_accept(&ledger->database, error);
    /* A full disk must not keep lookups down. The next clear or start tries again. */
    if (unfinished > 0 && database_scrub(&ledger->database, error) < 0)
        message_print("cannot finish an earlier clear, so names may remain in %s: %s",
                      options->database, error->text);
    return unfinished < 0 ? -1 : 0;
}

void ledger_close(struct ledger *ledger) {
    /* Before the lock goes: no other daemon may write while this index still looks current. */
    index_writer_destroy(&ledger->state->entries);
    config_free(ledger->state->config);
    ledger->state->config = NULL;
    domain_counts_free(&ledger->counts);
    database_close(&ledger->database);
}
