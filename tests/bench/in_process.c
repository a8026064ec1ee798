/* Lookups that need no round trip, and a new process's first answer. */
#include <lmdb.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>
#include <wget.h>

#include "bench.h"

static struct pinstore *store;
/* The type has another name in libwget 2. */
static __typeof__(wget_hpkp_db_init(NULL, NULL)) wget;
static MDB_txn *transaction;
static MDB_dbi lmdb_table;

static bool pinstore_ask(const struct query *query) {
    struct pinstore_entry *entry;
    int found = pinstore_lookup(store, query->name, &entry);
    bool right = found >= 0 && (entry ? pin_number(&entry->pins[1]) : -1) == query->answer;
    pinstore_entry_free(entry);
    return right;
}

/* Its only way to ask is to check a key, so for a pinned host it also hashes twelve bytes. */
static bool libwget_ask(const struct query *query) {
    return wget_hpkp_db_check_pubkey(wget, query->name, LIVE_KEY, strlen(LIVE_KEY)) ==
           (query->answer >= 0);
}

static struct row {
    char name[32];
    struct value value;
} * rows, **slots;
static size_t slot_mask;

static struct row **bare_slot(const char *name) {
    uint32_t hash = 2166136261U;
    for (const char *c = name; *c; c++)
        hash = (hash ^ (unsigned char)*c) * 16777619;
    while (slots[hash & slot_mask] && strcmp(slots[hash & slot_mask]->name, name) != 0)
        hash++;
    return &slots[hash & slot_mask];
}

static const struct value *bare_get(const char *name) {
    const struct row *row = *bare_slot(name);
    return row ? &row->value : NULL;
}

static const struct value *lmdb_get(const char *name) {
    static struct value aligned;
    MDB_val key = {strlen(name), (void *)name}, data;
    return mdb_get(transaction, lmdb_table, &key, &data) == 0
               ? memcpy(&aligned, data.mv_data, sizeof(aligned))
               : NULL;
}

static inline bool walk_ask(const struct query *query,
                            const struct value *(*get)(const char *name)) {
    for (const char *name = query->name;; name++) {
        const struct value *value = get(name);
        if (value && (name == query->name || value->include_subdomains))
            return pin_number(&value->pins[1]) == query->answer;
        name = strchr(name, '.');
        if (!name)
            return query->answer < 0;
    }
}

static bool bare_ask(const struct query *query) {
    return walk_ask(query, bare_get);
}

static bool lmdb_ask(const struct query *query) {
    return walk_ask(query, lmdb_get);
}

static MDB_env *tables_fill(int hosts) {
    MDB_env *environment;
    REQUIRE(!mdb_env_create(&environment) && !mdb_env_set_mapsize(environment, 1 << 30) &&
            !mdb_env_open(environment, "lmdb", MDB_NOSUBDIR, 0600) &&
            !mdb_txn_begin(environment, NULL, 0, &transaction) &&
            !mdb_dbi_open(transaction, NULL, 0, &lmdb_table));
    for (slot_mask = 1; slot_mask < 2 * (size_t)hosts;)
        slot_mask = slot_mask * 2 + 1;
    rows = calloc((size_t)hosts, sizeof(*rows));
    slots = calloc(slot_mask + 1, sizeof(void *));
    REQUIRE(rows && slots);
    for (int i = 0; i < hosts; i++) {
        char name[NAME_SIZE];
        host_name(i, name);
        snprintf(rows[i].name, sizeof(rows[i].name), "%.31s", name);
        rows[i].value = host_value(i);
        *bare_slot(name) = &rows[i];
        REQUIRE(!mdb_put(transaction, lmdb_table, &(MDB_val){strlen(name), name},
                         &(MDB_val){sizeof(struct value), &rows[i].value}, 0));
    }
    REQUIRE(!mdb_txn_commit(transaction) &&
            !mdb_txn_begin(environment, NULL, MDB_RDONLY, &transaction));
    return environment;
}

static void pinstore_open(void) {
    store = pinstore_new();
}

static void libwget_open(void) {
    wget = wget_hpkp_db_init(NULL, "wget-hpkp");
    REQUIRE(wget_hpkp_db_load(wget) == 0);
}

/* Timed inside a new child, from before it opens the store. */
static double first_answer(void (*open_store)(void), bool (*ask)(const struct query *query),
                           size_t count) {
    double samples[31];
    for (size_t i = 0; i < count; i++) {
        int ends[2];
        REQUIRE(pipe(ends) == 0);
        if (fork() == 0) {
            double start = seconds_now();
            open_store();
            bool right = ask(&queries[i]);
            double taken = seconds_now() - start;
            _exit(!right || write(ends[1], &taken, sizeof(taken)) < 0);
        }
        close(ends[1]);
        REQUIRE(read(ends[0], &samples[i], sizeof(double)) == sizeof(double) && wait(NULL) > 0);
        close(ends[0]);
    }
    return median(samples, count);
}

struct in_process in_process_measure(int hosts) {
    static bool (*const asks[])(const struct query *query) = {pinstore_ask, libwget_ask, bare_ask,
                                                              lmdb_ask};
    double pinstore_first = first_answer(pinstore_open, pinstore_ask, 31),
           libwget_first = first_answer(libwget_open, libwget_ask, 3);
    MDB_env *environment = tables_fill(hosts);
    pinstore_open();
    libwget_open();
    double samples[4][ROUNDS];
    for (int round = 0; round < ROUNDS; round++)
        for (int peer = 0; peer < 4; peer++)
            samples[peer][round] = queries_time(asks[peer]);
    mdb_txn_abort(transaction);
    mdb_env_close(environment);
    wget_hpkp_db_free(&wget);
    pinstore_free(store);
    free(rows);
    free(slots);
    return (struct in_process){median(samples[0], ROUNDS),
                               median(samples[1], ROUNDS),
                               median(samples[2], ROUNDS),
                               median(samples[3], ROUNDS),
                               pinstore_first,
                               libwget_first};
}
