/* Noted hosts are browsing history (§5). Clear erases them, and every trace that names them. */
#include <string.h>

#include "common/varlink.h"
#include "daemon/methods/methods.h"

struct filter {
    /* "" for any. */
    struct host domain;
    /* NULL for any. */
    const char *partition;
    int64_t since;
    const struct index_writer *entries;
};

static bool filter_takes(const struct filter *filter, const char *host, const char *partition,
                         int64_t date) {
    return date >= filter->since &&
           (!*filter->domain.name || host_is_within(host, filter->domain.name)) &&
           (!filter->partition || strcmp(partition, filter->partition) == 0);
}

static bool entry_is_cleared(const struct entry *entry, const void *filter) {
    return entry->source == SOURCE_NOTED &&
           filter_takes(filter, entry->host, entry->partition, entry->pin_date);
}

/* A log line or report goes if it meets the filter, or is about a noted entry that does. */
static bool trace_is_cleared(const struct filter *filter, const char *host, const char *partition,
                             int64_t date) {
    if (filter_takes(filter, host, partition, date))
        return true;
    if (strlen(host) > LIMIT_HOST || strlen(partition) > LIMIT_PARTITION)
        return false;
    for (; host; host = host_parent(host)) {
        struct entry key = {.host = host, .partition = partition, .source = SOURCE_NOTED};
        const struct record *noted = index_writer_find(filter->entries, &key);
        if (noted && filter_takes(filter, host, partition, noted->pin_date))
            return true;
    }
    return false;
}

/* SQL: cleared(host, partition, date) */
static void cleared_function(sqlite3_context *context, int count, sqlite3_value **values) {
    (void)count;
    const char *host = (const char *)sqlite3_value_text(values[0]);
    const char *partition = (const char *)sqlite3_value_text(values[1]);
    if (host && partition)
        sqlite3_result_int(context, trace_is_cleared(sqlite3_user_data(context), host, partition,
                                                     sqlite3_value_int64(values[2])));
    else
        sqlite3_result_error_nomem(context);
}

static int traces_clear(struct storage *storage, struct filter *filter, struct error *error) {
    struct sql *sql = transaction_begin(storage, error);
    if (!sql)
        return -1;
    if (sqlite3_create_function(sql->db, "cleared", 3, SQLITE_UTF8 | SQLITE_DIRECTONLY, filter,
                                cleared_function, NULL, NULL) != SQLITE_OK)
        return sql_failed(sql, error);
    int result = sql_script(sql,
                            "DELETE FROM violations WHERE cleared(host, partition, date);"
                            "DELETE FROM reports WHERE cleared(host, partition, date);"
                            "DELETE FROM hsts WHERE cleared(host, partition, date)",
                            error);
    sqlite3_create_function(sql->db, "cleared", 3, SQLITE_UTF8, NULL, NULL, NULL, NULL);
    return result;
}

int clear_work(struct call *call, struct storage *storage) {
    struct error *error = &call->job.error;
    struct filter filter = {.partition = json_get_string(call->parameters, "partition"),
                            .since = -1,
                            .entries = &storage->in_force->entries};
    if (call_get_host(call, "domain", &filter.domain) < 0 ||
        call_get_date(call, "since", &filter.since) < 0)
        return -1;
    if (!*filter.domain.name && !filter.partition && filter.since < 0 &&
        !json_get_flag(call->parameters, "all")) {
        error_invalid(error, "say what to clear: a domain, a time, a partition or all");
        return call_blame(call, "all");
    }
    int64_t count = traces_clear(storage, &filter, error) < 0
                        ? -1
                        : transaction_remove_each(storage, entry_is_cleared, &filter, error);
    /* Even with nothing to remove: entries that ended earlier may linger in the file. */
    if (count < 0 || database_require_scrub(&storage->database, error) < 0 ||
        transaction_commit(storage, error) < 0)
        return -1;
    if (database_scrub(&storage->database, error) < 0)
        return error_prefix(error, "the entries are gone, but names may remain in the file "
                                   "until clear is run again");
    return call_reply_count(call, count);
}
