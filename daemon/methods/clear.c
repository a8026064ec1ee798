/* Noted hosts are browsing history (§5). Clear erases them, and every trace that names them. */
#include <string.h>

#include "common/varlink.h"
#include "daemon/methods/methods.h"
#include "daemon/reports/erase.h"
#include "daemon/reports/learner.h"
#include "daemon/reports/recorder.h"
#include "daemon/store/repair/repair.h"
#include "daemon/store/scrub.h"

struct clear_filter {
    /* "" for any. */
    struct host domain;
    /* NULL for any. */
    const char *partition;
    int64_t since;
    bool by_admin;
    const struct index_writer *entries;
};

static bool filter_takes(const struct clear_filter *filter, const char *host, const char *partition,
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
static bool trace_is_cleared(const char *host, const char *partition, int64_t date,
                             const void *context) {
    const struct clear_filter *filter = context;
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

/* What has gathered in memory goes to the disk first, to be erased with the rest. */
static int traces_erase(const struct service *service, struct storage *storage,
                        const struct clear_filter *filter, struct error *error) {
    struct sql *sql = transaction_begin(storage, error);
    if (!sql || learner_flush(service->learner, storage, error) < 0 ||
        allowance_flush(&service->recorder->allowance, storage, true, error) < 0 ||
        erase_traces(sql, trace_is_cleared, filter, filter->by_admin, error) < 0)
        return -1;
    if (*filter->domain.name || filter->partition || filter->since >= 0)
        return 0;
    return database_set_number(sql, NUMBER_LOG_DROPPED, 0, error) < 0
               ? -1
               : database_set_number(sql, NUMBER_LEARN_DROPPED, 0, error);
}

int clear_answer(struct call *call, const struct in_force *in_force) {
    (void)in_force;
    if (call->session->peer.role == ROLE_ADMIN ||
        (json_get_string(call->parameters, "partition") && !json_get_flag(call->parameters, "all")))
        return 0;
    return error_set(&call->job.error, ERROR_DENIED,
                     "permission denied: a member of the client group may clear a partition, or a "
                     "domain or period in one; only an admin may clear all");
}

int clear_work(struct call *call, struct storage *storage) {
    struct error *error = &call->job.error;
    struct clear_filter filter = {.partition = json_get_string(call->parameters, "partition"),
                                  .since = -1,
                                  .by_admin = call->session->peer.role == ROLE_ADMIN,
                                  .entries = &storage->in_force->entries};
    if (call_get_host(call, "domain", &filter.domain) < 0 ||
        call_get_date(call, "since", &filter.since) < 0)
        return -1;
    if (!*filter.domain.name && !filter.partition && filter.since < 0 &&
        !json_get_flag(call->parameters, "all")) {
        error_invalid(error, "say what to clear: a domain, a time, a partition or all");
        return call_blame(call, "all");
    }
    int64_t count = traces_erase(call->session->service, storage, &filter, error) < 0
                        ? -1
                        : transaction_remove_each(storage, entry_is_cleared, &filter, error);
    /* Even with nothing to remove: entries that ended earlier may linger in the file. */
    if (count < 0 || scrub_require(&storage->database, error) < 0 ||
        transaction_commit(storage, error) < 0)
        return -1;
    storage->scrub_failed = scrub_run(&storage->database, error) < 0;
    if (storage->scrub_failed)
        return error_prefix(error, "the entries are gone, but names may remain in the file "
                                   "until clear is run again");
    if (repair_check_no_copy(&storage->database, error) < 0)
        return error_prefix(error, "the entries are gone, but names may remain");
    return call_reply_count(call, count);
}
