#include "client/base/table.h"

#include <stdatomic.h>
#include <stdint.h>
#include <stdlib.h>

struct table_slot {
    /* In its bucket, and in the list of all. */
    struct table_slot *next, *older;
    /* NULL while the slot is free. */
    const void *_Atomic key;
    void *_Atomic value;
};

static size_t bucket_of(const void *key) {
    return (uintptr_t)key % TABLE_BUCKETS;
}

static struct table_slot *slot_find(const struct table *table, const void *key) {
    if (!key)
        return NULL;
    for (struct table_slot *slot = table->buckets[bucket_of(key)]; slot; slot = slot->next)
        if (slot->key == key)
            return slot;
    return NULL;
}

static struct table_slot *slot_claim(struct table *table, const void *key) {
    struct table_slot *_Atomic *bucket = &table->buckets[bucket_of(key)];
    for (struct table_slot *slot = *bucket; slot; slot = slot->next) {
        const void *no_key = NULL;
        if (!slot->key && atomic_compare_exchange_strong(&slot->key, &no_key, key))
            return slot;
    }
    struct table_slot *slot = calloc(1, sizeof(*slot));
    if (!slot)
        return NULL;
    slot->key = key;
    while (!atomic_compare_exchange_weak(&table->newest, &slot->older, slot))
        ;
    while (!atomic_compare_exchange_weak(bucket, &slot->next, slot))
        ;
    return slot;
}

void *table_get(const struct table *table, const void *key) {
    const struct table_slot *slot = slot_find(table, key);
    return slot ? slot->value : NULL;
}

bool table_put(struct table *table, const void *key, void *value) {
    struct table_slot *slot = slot_find(table, key);
    if (!slot)
        slot = slot_claim(table, key);
    if (!slot)
        return false;
    slot->value = value;
    return true;
}

void *table_take(struct table *table, const void *key) {
    struct table_slot *slot = slot_find(table, key);
    if (!slot)
        return NULL;
    void *value = atomic_exchange(&slot->value, NULL);
    slot->key = NULL;
    return value;
}

void table_each(const struct table *table, void (*visit)(void *value, void *context),
                void *context) {
    for (const struct table_slot *slot = table->newest; slot; slot = slot->older) {
        void *value = slot->value;
        if (value)
            visit(value, context);
    }
}
