#include "common/shared/match.h"

#include <stdlib.h>
#include <string.h>

#include "common/rule.h"

struct search {
    const struct index *index;
    const struct host *host;
    int64_t now;
    /* The numbers of the preload lists that have excluded this host, as an array. */
    struct buffer excluding;
    struct match *match;
};

static bool list_excludes(const struct search *search, int64_t list) {
    const int64_t *lists = (const int64_t *)search->excluding.data;
    for (size_t i = 0; i < search->excluding.length / sizeof(*lists); i++)
        if (lists[i] == list)
            return true;
    return false;
}

/* Records arrive nearest first, so the first that fits a place keeps it. */
static int consider(struct search *search, const struct record *head, const struct record *record) {
    bool exact = head->host_length == search->host->length;
    if ((!exact && !(head->flags & RECORD_INCLUDE_SUBDOMAINS)) ||
        rule_expired(head->expiration_date, search->now))
        return 0;
    if (head->source == SOURCE_PRELOAD) {
        if (head->flags & RECORD_EXEMPT)
            return buffer_append(&search->excluding, &head->origin, sizeof(head->origin)) ? 0 : -1;
        if (list_excludes(search, head->origin))
            return 0;
    }
    struct entry **place = head->flags & RECORD_REPORT_ONLY ? &search->match->trial
                                                            : &search->match->best[head->source];
    if (!*place)
        *place = record_copy(head, record);
    return *place ? 0 : -1;
}

/* Considers the host and each superdomain in one partition, from the sources in a bit mask. */
static int partition_search(struct search *search, const char *partition, unsigned sources) {
    const struct index *index = search->index;
    const char *name = search->host->name;
    size_t length = search->host->length;
    size_t partition_length = *partition ? strlen(partition) : 0;
    struct suffix {
        size_t start;
        uint64_t sum;
    } suffixes[LIMIT_HOST / 2 + 2];
    size_t count = 0;

    uint64_t sum = index_partition_sum(index, partition, partition_length);
    for (size_t i = length; i > 0; count++) {
        do
            sum += index_host_term(index, name, length, --i);
        while (i > 0 && name[i - 1] != '.');
        suffixes[count] = (struct suffix){i, sum};
        __builtin_prefetch(&index->slots[index_hash(sum) & index->slot_mask]);
    }
    while (count-- > 0) {
        size_t start = suffixes[count].start;
        struct index_probe probe = {name + start,
                                    length - start,
                                    partition,
                                    partition_length,
                                    index_hash(suffixes[count].sum),
                                    0};
        struct record head;
        const struct record *record;
        while ((record = index_probe_next(index, &probe, &head)))
            if ((sources & 1U << head.source) && consider(search, &head, record) < 0)
                return -1;
    }
    return 0;
}

int match_find(const struct index *index, const struct host *host, const char *partition,
               int64_t now, struct match *match) {
    const unsigned shared = 1U << SOURCE_ADMIN | 1U << SOURCE_PRELOAD;
    const unsigned noted = 1U << SOURCE_NOTED;
    struct search search = {index, host, now, {0}, match};
    *match = (struct match){0};
    if (host->is_address)
        return 0;
    match->learning = atomic_load_explicit(&index->header->learn_until, memory_order_relaxed) > now;
    bool failed =
        partition_search(&search, "", partition && !*partition ? shared | noted : shared) < 0 ||
        (partition && *partition && partition_search(&search, partition, noted) < 0);
    if (search.excluding.data)
        buffer_free(&search.excluding);
    if (failed) {
        match_free(match);
        return -1;
    }
    /* A nearer exemption takes its host out of a trial too. */
    const struct entry *admin = match->best[SOURCE_ADMIN];
    if (match->trial && admin && admin->exempt &&
        strlen(admin->host) > strlen(match->trial->host)) {
        free(match->trial);
        match->trial = NULL;
    }
    return 0;
}

const struct entry *match_applied(const struct match *match) {
    for (size_t i = 0; i < COUNT_OF(match->best); i++)
        if (match->best[i])
            return match->best[i];
    return NULL;
}

const struct entry *match_enforced(const struct match *match) {
    const struct entry *entry = match_applied(match);
    return entry && !entry->exempt ? entry : NULL;
}

void match_free(struct match *match) {
    for (size_t i = 0; i < COUNT_OF(match->best); i++)
        free(match->best[i]);
    free(match->trial);
    *match = (struct match){0};
}

int match_add_if_below(const char *host, const json_t *domains, json_t *hosts) {
    const char *parent = host_parent(host);
    return parent && json_object_get(domains, parent)
               ? json_array_append_new(hosts, json_string_nocheck(host))
               : 0;
}

int match_below(const struct index *index, const json_t *domains, const char *partition,
                json_t *hosts) {
    for (size_t slot = 0; slot <= index->slot_mask; slot++) {
        struct record head;
        const struct record *record = index_record_in(index, slot, &head);
        if (!record)
            continue;
        const char *text = record_host(record);
        if (head.source == SOURCE_NOTED &&
            (!partition || strlen(partition) != head.partition_length ||
             memcmp(text + head.host_length + 1, partition, head.partition_length) != 0))
            continue;
        char host[UINT8_MAX + 1];
        memcpy(host, text, head.host_length);
        host[head.host_length] = '\0';
        if (match_add_if_below(host, domains, hosts) < 0)
            return -1;
    }
    return 0;
}
