#include "daemon/store/census.h"

#include <stdlib.h>

struct census_slot {
    /* 0 if the slot is empty. */
    uint32_t hash;
    uint32_t count;
};

static struct census_slot *slot_find(const struct census *census, uint32_t hash) {
    size_t i = (size_t)((uint64_t)hash * census->capacity >> 32);
    while (census->slots[i].hash && census->slots[i].hash != hash)
        i = i + 1 == census->capacity ? 0 : i + 1;
    return &census->slots[i];
}

/* Domains with no hosts left are dropped on the way. */
static bool census_grow(struct census *census) {
    size_t live = 0;
    for (size_t i = 0; i < census->capacity; i++)
        live += census->slots[i].count > 0;
    struct census grown = {.capacity = 2 * live + 1024};
    grown.slots = calloc(grown.capacity, sizeof(*grown.slots));
    if (!grown.slots)
        return false;
    for (size_t i = 0; i < census->capacity; i++)
        if (census->slots[i].count > 0)
            *slot_find(&grown, census->slots[i].hash) = census->slots[i];
    struct census_slot *old = census->slots;
    census->slots = grown.slots;
    census->capacity = grown.capacity;
    census->used = live;
    free(old);
    return true;
}

uint32_t *census_count(struct census *census, const struct index *index, const char *host) {
    if (!census->suffixes)
        census->suffixes = psl_latest(NULL);
    if (!census->suffixes || (census->used >= census->capacity / 8 * 7 && !census_grow(census)))
        return NULL;
    const char *domain = psl_registrable_domain(census->suffixes, host);
    uint32_t hash = index_probe_start(index, domain ? domain : host, "").hash;
    hash += hash == 0;
    struct census_slot *slot = slot_find(census, hash);
    census->used += slot->hash == 0;
    slot->hash = hash;
    return &slot->count;
}

void census_free(struct census *census) {
    psl_free(census->suffixes);
    free(census->slots);
    *census = (struct census){0};
}
