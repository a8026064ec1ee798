/* Listings. The writer takes each between transactions, so it is one consistent snapshot. */
#include <string.h>

#include "common/date.h"
#include "common/rule.h"
#include "common/varlink.h"
#include "daemon/methods/methods.h"
#include "daemon/reports/violation_log.h"

static int sources_read(struct call *call, unsigned *sources) {
    const json_t *names = json_object_get(call->parameters, "sources");
    *sources = json_is_array(names) ? 0 : ~0U;
    for (size_t i = 0; i < json_array_size(names); i++) {
        const char *name = json_string_value(json_array_get(names, i));
        enum source source;
        if (!source_parse(name, &source) || source == SOURCE_APP) {
            error_invalid(&call->job.error, "the source \"%.40s\" is not admin, preload or noted",
                          name);
            return call_blame(call, "sources");
        }
        *sources |= 1U << source;
    }
    return 0;
}

int list_work(struct call *call, struct storage *storage) {
    const char *partition = json_get_string(call->parameters, "partition");
    struct listing *listing = &call->listing;
    struct host domain;
    int64_t latest = DATE_NEVER;
    unsigned sources;
    if (call_get_host(call, "domain", &domain) < 0 ||
        call_get_date(call, "expiringBefore", &latest) < 0 || sources_read(call, &sources) < 0)
        return -1;
    size_t offset = 0;
    for (const struct record *record;
         (record = index_writer_next(&storage->in_force->entries, &offset));) {
        struct entry entry;
        record_view(record, &entry);
        if (rule_expired(entry.expiration_date, call->question.now) ||
            entry.expiration_date > latest || !(sources & 1U << entry.source) ||
            (*domain.name && !host_is_within(entry.host, domain.name)) ||
            (partition && strcmp(entry.partition, partition) != 0))
            continue;
        buffer_append(&listing->records, record, record_size(record));
        listing->count++;
    }
    listing->field = "entries";
    return listing_sort(listing, &call->job.error);
}

int log_work(struct call *call, struct storage *storage) {
    call->listing.field = "violations";
    call->listing.items = violation_log_list(&storage->database.sql, &call->job.error);
    call->listing.count = json_array_size(call->listing.items);
    return call->listing.items ? 0 : -1;
}
