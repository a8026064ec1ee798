/*
 * Changes to the entries, made in one order: the database, its commit, then the index.
 * All of it belongs to the writer thread.
 */
#pragma once

#include "daemon/process/options.h"
#include "daemon/store/database.h"
#include "daemon/store/domain_counts.h"
#include "daemon/store/state.h"

struct ledger {
    const struct options *options;
    struct state *state;
    struct database database;
    /* Made when a limit first needs them, so that they do not delay the start. */
    struct domain_counts counts;
    bool counts_ready;

    /* Not yet committed: records to put, and an array of pointers to records to remove. */
    struct buffer puts, removals;
    size_t put_count;
    /* How many more entries there will be. */
    int64_t growth;
    struct config *next_config;
};

/* Builds the state from the config dir and the database. Call ledger_close() whatever the result.
 */
int ledger_open(struct ledger *ledger, const struct options *options, struct state *state,
                struct error *error);
void ledger_close(struct ledger *ledger);

/* The connection, with a transaction open; or NULL. */
struct sql *ledger_begin(struct ledger *ledger, struct error *error);
/* Whether an uncommitted change could alter what applies to the host. */
bool ledger_touches(const struct ledger *ledger, const char *host);

/*
 * Adds or replaces an entry, and writes nothing if it is the same. A key may change once in a
 * transaction. After ERROR_LIMIT nothing has changed; after any other error, roll back.
 */
int ledger_put(struct ledger *ledger, const struct entry *entry, struct error *error);
/* Removes the entry with this key, if there is one. Returns 1 if it was in force. */
int ledger_remove(struct ledger *ledger, const struct entry *key, int64_t now, struct error *error);
/* Removes the entries that `selects` picks, and returns how many. */
int64_t ledger_remove_each(struct ledger *ledger,
                           bool (*selects)(const struct entry *entry, const void *context),
                           const void *context, struct error *error);
/* Reads the config dir, to be published with the commit. */
int ledger_reload(struct ledger *ledger, struct error *error);

/* On success, the changes are on disk and every lookup sees them. On failure, none was made. */
int ledger_commit(struct ledger *ledger, struct error *error);
void ledger_rollback(struct ledger *ledger);
