/* Listings. The writer takes each between transactions, so it is one consistent snapshot. */
#include <string.h>
#include <sys/mman.h>

#include "common/date.h"
#include "common/rule.h"
#include "common/varlink.h"
#include "daemon/methods/methods.h"
#include "daemon/reports/recorder.h"
#include "daemon/store/shared/sealed.h"

struct filter {
    /* "" for any. */
    struct host domain;
    /* NULL for any. */
    const char *partition;
    unsigned sources;
    int64_t now, latest;
    bool own_only;
    const struct config *config;
    struct listing *listing;
};

static int sources_read(struct call *call, struct filter *filter) {
    const json_t *names = json_object_get(call->parameters, "sources");
    bool apps = filter->latest != DATE_NEVER || call->question.app;
    filter->sources = json_is_array(names) ? 0 : apps ? ~0U : ~(1U << SOURCE_APP);
    for (size_t i = 0; i < json_array_size(names); i++) {
        const char *name = json_string_value(json_array_get(names, i));
        enum source source;
        if (!source_parse(name, &source)) {
            error_invalid(&call->job.error,
                          "the source \"%.40s\" is not admin, preload, noted or app", name);
            return call_blame(call, "sources");
        }
        filter->sources |= 1U << source;
    }
    return 0;
}

/* Someone who asks what lapses by a date needs to hear most of all of what has lapsed already. */
static bool filter_takes(const struct filter *filter, const struct entry *entry) {
    bool is_own = entry->source == SOURCE_APP || config_entry_is_own(filter->config, entry);
    bool shown_lapsed =
        filter->latest != DATE_NEVER && is_own && !entry->exempt && !entry->report_only;
    if (filter->own_only && !is_own)
        return false;
    return (shown_lapsed || !rule_expired(entry->expiration_date, filter->now)) &&
           entry->expiration_date <= filter->latest && filter->sources & 1U << entry->source &&
           (!*filter->domain.name || host_is_within(entry->host, filter->domain.name)) &&
           (!filter->partition || strcmp(entry->partition, filter->partition) == 0);
}

/* In a listing, the record of a pin-set has its app's name in the place of a partition. */
static void pin_set_add_if_taken(const char *app, struct entry *entry, void *context) {
    struct filter *filter = context;
    if (!filter_takes(filter, entry))
        return;
    entry->partition = app;
    entry->pin_date = filter->now;
    filter->listing->count += records_append(&filter->listing->records, entry);
}

int list_work(struct call *call, struct storage *storage) {
    const struct config *config = storage->in_force->config;
    const char *app = call->question.app;
    struct listing *listing = &call->listing;
    struct filter filter = {.partition = json_get_string(call->parameters, "partition"),
                            .now = call->question.now,
                            .latest = DATE_NEVER,
                            .own_only = json_get_flag(call->parameters, "own"),
                            .config = config,
                            .listing = listing};
    if (call_get_host(call, "domain", &filter.domain) < 0 ||
        call_get_date(call, "expiringBefore", &filter.latest) < 0 ||
        sources_read(call, &filter) < 0 || (app && !config_find_app(config, app, &call->job.error)))
        return -1;
    size_t offset = 0;
    for (const struct record *record;
         (record = index_writer_next(&storage->in_force->entries, &offset));) {
        struct entry entry;
        record_view(record, &entry);
        if (!filter_takes(&filter, &entry))
            continue;
        buffer_append(&listing->records, record, record_size(record));
        listing->count++;
    }
    if (filter.sources & 1U << SOURCE_APP &&
        config_each_pin_set(config, app, pin_set_add_if_taken, &filter, &call->job.error) < 0)
        return -1;
    listing->field = "entries";
    return listing_sort(listing, &call->job.error);
}

static int listing_share(const struct listing *listing, int *descriptor, struct error *error) {
    int fd;
    char *memory = sealed_create("pinstore-list", listing->records.length, NULL, &fd, error);
    if (!memory)
        return -1;
    char *at = memory;
    for (size_t i = 0; i < listing->count; i++)
        at = mempcpy(at, listing->order[i], record_size(listing->order[i]));
    munmap(memory, listing->records.length);
    *descriptor = fd;
    return 0;
}

/* For admins alone: a descriptor that lies unread holds memory that no account counts. */
int map_list_work(struct call *call, struct storage *storage) {
    if (json_get_integer(call->parameters, "layout") == INDEX_LAYOUT &&
        (list_work(call, storage) < 0 ||
         (call->listing.count > 0 &&
          listing_share(&call->listing, &call->descriptors[0], &call->job.error) < 0)))
        return -1;
    call->listing.field = NULL;
    return call_reply(call, json_pack("{s:b}", "mapped", call->descriptors[0] >= 0));
}

int log_answer(struct call *call, const struct in_force *in_force) {
    (void)in_force;
    call->log_cursor = call->session->service->recorder->last_id;
    return 0;
}

int log_work(struct call *call, struct storage *storage) {
    struct error *error = &call->job.error;
    struct host domain;
    bool follows = json_is_integer(json_object_get(call->parameters, "after"));
    struct log_filter filter = {*call->question.host.name ? call->question.host.name : NULL,
                                .partition = json_get_string(call->parameters, "partition"),
                                .until = DATE_NEVER,
                                .after_id = json_get_integer(call->parameters, "after"),
                                .last_id = follows ? call->log_cursor : INT64_MAX};
    int64_t dropped;
    if (call_get_host(call, "domain", &domain) < 0 ||
        call_get_date(call, "since", &filter.since) < 0 ||
        call_get_date(call, "until", &filter.until) < 0 ||
        allowance_flush(&call->session->service->recorder->allowance, storage, false, error) < 0 ||
        database_get_number(&storage->database, NUMBER_LOG_DROPPED, &dropped, error) < 0)
        return -1;
    filter.domain = *domain.name ? domain.name : NULL;
    call->listing.field = "violations";
    call->listing.items = violation_log_list(&storage->database.sql, &filter, error);
    call->listing.count = json_array_size(call->listing.items);
    return call->listing.items
               ? call_reply(call, json_pack("{s:I, s:o*}", "dropped", (json_int_t)dropped, "cursor",
                                            follows ? json_integer(call->log_cursor) : NULL))
               : -1;
}
