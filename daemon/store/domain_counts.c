#include "daemon/store/domain_counts.h"

#include <stdlib.h>

/* The slots are found by the high bits. At 5,000,000 hosts a rough count is about 1,200. */
#define ROUGH_MASK UINT32_C(0xfff00000)

struct domain_count {
    /* 0 if the slot is empty. */
    uint32_t hash;
    uint32_t count;
};

static struct domain_count *slot_find(const struct domain_counts *counts, uint32_t hash) {
    size_t i = (size_t)((uint64_t)hash * counts->capacity >> 32);
    while (counts->slots[i].hash && counts->slots[i].hash != hash)
        i = i + 1 == counts->capacity ? 0 : i + 1;
    return &counts->slots[i];
}

/* Domains with no hosts left are dropped on the way. */
static bool domain_counts_grow(struct domain_counts *counts) {
    size_t live = 0;
    for (size_t i = 0; i < counts->capacity; i++)
        live += counts->slots[i].count > 0;
    struct domain_counts grown = {.capacity = 2 * live + 1024};
    grown.slots = calloc(grown.capacity, sizeof(*grown.slots));
    if (!grown.slots)
        return false;
    for (size_t i = 0; i < counts->capacity; i++)
        if (counts->slots[i].count > 0)
            *slot_find(&grown, counts->slots[i].hash) = counts->slots[i];
    struct domain_count *old = counts->slots;
    counts->slots = grown.slots;
    counts->capacity = grown.capacity;
    counts->used = live;
    free(old);
    return true;
}

const char *domain_counts_domain(struct domain_counts *counts, const char *host) {
    if (!counts->suffixes)
        counts->suffixes = psl_latest(NULL);
    const char *domain = counts->suffixes ? psl_registrable_domain(counts->suffixes, host) : NULL;
    return domain ? domain : host;
}

uint32_t *domain_counts_get(struct domain_counts *counts, const struct index *index,
                            const char *host) {
    const char *domain = domain_counts_domain(counts, host);
    if (!counts->suffixes ||
        (counts->used >= counts->capacity / 8 * 7 && !domain_counts_grow(counts)))
        return NULL;
    uint32_t hash =
        index_probe_start(index, domain, "").hash & (counts->exact ? UINT32_MAX : ROUGH_MASK);
    hash += hash == 0;
    struct domain_count *slot = slot_find(counts, hash);
    counts->used += slot->hash == 0;
    slot->hash = hash;
    return &slot->count;
}

void domain_counts_free(struct domain_counts *counts) {
    psl_free(counts->suffixes);
    free(counts->slots);
    *counts = (struct domain_counts){0};
}
