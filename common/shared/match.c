#include "common/shared/match.h"

#include <stdlib.h>
#include <string.h>

#include "common/rule.h"

/* Sets of enum source, as bits. */
enum {
    /* These have no partition. */
    SHARED_SOURCES = 1U << SOURCE_ADMIN | 1U << SOURCE_PRELOAD,
    NOTED_SOURCE = 1U << SOURCE_NOTED,
};

struct match_search {
    const struct index *index;
    const struct host *host;
    int64_t now;
    /* The numbers of the preload lists that have excluded this host, as an array. */
    struct buffer excluding;
    struct match *match;
    bool met_damage;
};

static bool list_excludes(const struct match_search *search, int64_t list) {
    const int64_t *lists = (const int64_t *)search->excluding.data;
    for (size_t i = 0; i < search->excluding.length / sizeof(*lists); i++)
        if (lists[i] == list)
            return true;
    return false;
}

/* §2.3.3: the exact host, or a superdomain with includeSubDomains, that has not expired. */
static bool record_applies(const struct match_search *search, const struct record *head) {
    bool is_exact = head->host_length == search->host->length;
    if (!is_exact && !(head->flags & RECORD_INCLUDE_SUBDOMAINS))
        return false;
    return !rule_expired(head->expiration_date, search->now);
}

/* Records arrive nearest first, so the first of each kind is kept. False if memory runs out. */
static bool record_take(struct match_search *search, const struct record *head,
                        const struct record *record) {
    if (head->source == SOURCE_PRELOAD && (head->flags & RECORD_EXEMPT))
        return buffer_append(&search->excluding, &head->source_id, sizeof(head->source_id));
    if (head->source == SOURCE_PRELOAD && list_excludes(search, head->source_id))
        return true;
    struct entry **kept = &search->match->best[head->source];
    if (head->flags & RECORD_REPORT_ONLY)
        kept = &search->match->trial;
    if (!*kept)
        *kept = record_copy(head, record);
    return *kept != NULL;
}

/* The host, or one of its superdomains. */
struct suffix {
    size_t start;
    uint32_t hash;
};

/* Hashes each in one pass over the name, from the top-level domain down. Returns how many. */
static size_t suffixes_hash(const struct match_search *search, const char *partition,
                            size_t partition_length, struct suffix *suffixes) {
    const struct index *index = search->index;
    const char *name = search->host->name;
    size_t length = search->host->length;
    size_t count = 0;
    uint64_t sum = index_partition_sum(index, partition, partition_length);
    for (size_t i = length; i-- > 0;) {
        sum += index_host_term(index, name, length, i);
        if (i > 0 && name[i - 1] != '.')
            continue;
        suffixes[count] = (struct suffix){i, index_hash(sum)};
        __builtin_prefetch(&index->slots[suffixes[count].hash & index->slot_mask]);
        count++;
    }
    return count;
}

/* Takes the records of the host and each superdomain in one partition. False if memory runs out. */
static bool partition_search(struct match_search *search, const char *partition, unsigned sources) {
    struct suffix suffixes[LIMIT_HOST / 2 + 2];
    size_t partition_length = *partition ? strlen(partition) : 0;
    for (size_t i = suffixes_hash(search, partition, partition_length, suffixes); i-- > 0;) {
        struct index_probe probe = {.host = search->host->name + suffixes[i].start,
                                    .host_length = search->host->length - suffixes[i].start,
                                    .partition = partition,
                                    .partition_length = partition_length,
                                    .hash = suffixes[i].hash};
        struct record head;
        const struct record *record;
        while ((record = index_probe_next(search->index, &probe, &head))) {
            if (!(sources & 1U << head.source) || !record_applies(search, &head))
                continue;
            if (!record_take(search, &head, record))
                return false;
        }
        search->met_damage |= probe.met_damage;
    }
    return true;
}

static bool partitions_search(struct match_search *search, const char *partition) {
    if (!partition)
        return partition_search(search, "", SHARED_SOURCES);
    if (!*partition)
        return partition_search(search, "", SHARED_SOURCES | NOTED_SOURCE);
    return partition_search(search, "", SHARED_SOURCES) &&
           partition_search(search, partition, NOTED_SOURCE);
}

/* An exemption that is nearer than a report-only entry takes its host out of the trial too. */
static bool trial_is_exempted(const struct match *match) {
    const struct entry *admin = match->best[SOURCE_ADMIN];
    if (!match->trial || !admin || !admin->exempt)
        return false;
    return strlen(admin->host) > strlen(match->trial->host);
}

int match_find(const struct index *index, const struct host *host, const char *partition,
               int64_t now, struct match *match) {
    struct match_search search = {index, host, now, {0}, match};
    *match = (struct match){0};
    /* §2.3.3 */
    if (host->is_address)
        return 0;
    match->learning = atomic_load_explicit(&index->header->learn_until, memory_order_relaxed) > now;
    match->is_pausing =
        atomic_load_explicit(&index->header->pause_until, memory_order_relaxed) > now;
    bool ok = partitions_search(&search, partition);
    if (search.excluding.data)
        buffer_free(&search.excluding);
    if (!ok || search.met_damage) {
        match_free(match);
        return ok ? MATCH_DAMAGED : MATCH_NO_MEMORY;
    }
    if (trial_is_exempted(match)) {
        free(match->trial);
        match->trial = NULL;
    }
    return 0;
}

void match_apply_pause(struct match *match) {
    const struct entry *applied = match->is_pausing ? match_enforced(match) : NULL;
    if (!applied || applied->source == SOURCE_NOTED)
        return;
    free(match->trial);
    match->trial = match->best[applied->source];
    match->trial->report_only = true;
    match->is_paused = true;
    for (size_t i = 0; i < COUNT_OF(match->best); i++) {
        if (match->best[i] != match->trial)
            free(match->best[i]);
        match->best[i] = NULL;
    }
}

const struct entry *match_applied(const struct match *match) {
    for (size_t i = 0; i < COUNT_OF(match->best); i++)
        if (match->best[i])
            return match->best[i];
    return NULL;
}

const struct entry *match_enforced(const struct match *match) {
    const struct entry *entry = match_applied(match);
    if (!entry || entry->exempt)
        return NULL;
    return entry;
}

void match_free(struct match *match) {
    for (size_t i = 0; i < COUNT_OF(match->best); i++)
        free(match->best[i]);
    free(match->trial);
    *match = (struct match){0};
}

int match_add_if_under(const char *host, const json_t *domains, json_t *hosts) {
    const char *parent = host_parent(host);
    if (!parent || !json_object_get(domains, parent))
        return 0;
    return json_array_append_new(hosts, json_string_nocheck(host));
}

static bool is_in_partition(const struct record *head, const struct record *record,
                            const char *partition) {
    if (!partition || strlen(partition) != head->partition_length)
        return false;
    const char *stored = record_host(record) + head->host_length + 1;
    return memcmp(stored, partition, head->partition_length) == 0;
}

int match_hosts_under(const struct index *index, const json_t *domains, const char *partition,
                      json_t *hosts) {
    for (size_t slot = 0; slot <= index->slot_mask; slot++) {
        struct record head;
        const struct record *record = index_record_in(index, slot, &head);
        if (!record)
            continue;
        if (head.source == SOURCE_NOTED && !is_in_partition(&head, record, partition))
            continue;
        char host[UINT8_MAX + 1];
        memcpy(host, record_host(record), head.host_length);
        host[head.host_length] = '\0';
        if (match_add_if_under(host, domains, hosts) < 0)
            return -1;
    }
    return 0;
}
