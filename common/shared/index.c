#include "common/shared/index.h"

#include <linux/futex.h>
#include <string.h>

_Static_assert(offsetof(pthread_mutex_t, __data.__lock) == 0, "the futex word leads the mutex");

bool index_open(struct index *index, const void *memory, size_t size) {
    const struct index_header *header = memory;
    if (size < sizeof(*header) || header->layout != INDEX_LAYOUT)
        return false;
    uint32_t slots = header->slot_count;
    bool is_power_of_two = slots != 0 && (slots & (slots - 1)) == 0;
    if (!is_power_of_two || slots > (size - sizeof(*header)) / sizeof(struct index_slot))
        return false;
    *index = (struct index){header, (const struct index_slot *)(header + 1), slots - 1, size};
    return true;
}

bool index_owner_lives(const _Atomic uint32_t *owner) {
    uint32_t futex = atomic_load_explicit(owner, memory_order_acquire);
    return (futex & FUTEX_TID_MASK) != 0 && !(futex & FUTEX_OWNER_DIED);
}

bool index_is_current(const struct index *index) {
    return index_owner_lives(&index->header->owner.futex);
}

uint32_t index_read_begin(const struct index *index) {
    return atomic_load_explicit(&index->header->sequence, memory_order_acquire);
}

bool index_read_holds(const struct index *index, uint32_t sequence) {
    atomic_thread_fence(memory_order_acquire);
    /* The daemon was writing as the read began. */
    if (sequence % 2 != 0)
        return false;
    if (sequence != atomic_load_explicit(&index->header->sequence, memory_order_relaxed))
        return false;
    return index_is_current(index);
}

uint64_t index_partition_sum(const struct index *index, const char *partition, size_t length) {
    uint64_t sum = 0;
    for (size_t i = 0; i < length; i++)
        sum += index->header->partition_keys[i] * (unsigned char)partition[i];
    return sum;
}

struct index_probe index_probe_start(const struct index *index, const char *host,
                                     const char *partition) {
    struct index_probe probe = {host, strlen(host), partition, strlen(partition), 0, 0};
    uint64_t sum = index_partition_sum(index, partition, probe.partition_length);
    for (size_t i = 0; i < probe.host_length; i++)
        sum += index_host_term(index, host, probe.host_length, i);
    probe.hash = index_hash(sum);
    return probe;
}

static const struct record *record_at(const struct index *index, uint32_t position,
                                      struct record *head) {
    uint64_t offset = (uint64_t)position * RECORD_ALIGNMENT;
    if (offset + sizeof(*head) > index->size)
        return NULL;
    const struct record *record = (const struct record *)((const char *)index->header + offset);
    /* The usual record spans three cache lines, which can all be on their way at once. */
    __builtin_prefetch((const char *)record + 64);
    __builtin_prefetch((const char *)record + 120);
    *head = *record;
    /* Keeps the compiler from reading the shared record again in place of the copy. */
    atomic_signal_fence(memory_order_seq_cst);
    if (offset + record_size(head) > index->size || head->source > SOURCE_NOTED)
        return NULL;
    return record;
}

static bool record_has_key(const struct record *head, const struct record *record,
                           const struct index_probe *probe) {
    const char *host = record_host(record);
    if (head->host_length != probe->host_length ||
        head->partition_length != probe->partition_length)
        return false;
    if (memcmp(host, probe->host, probe->host_length) != 0)
        return false;
    if (probe->partition_length == 0)
        return true;
    return memcmp(host + probe->host_length + 1, probe->partition, probe->partition_length) == 0;
}

static bool is_damaged(const struct index *index, struct index_probe *probe, const void *part,
                       size_t size) {
    if (index->unchecked.sums && (!part || !block_sums_hold(&index->unchecked, part, size)))
        probe->met_damage = true;
    return probe->met_damage;
}

const struct record *index_probe_next(const struct index *index, struct index_probe *probe,
                                      struct record *head) {
    while (probe->distance <= index->slot_mask) {
        const struct index_slot *place =
            &index->slots[(probe->hash + probe->distance++) & index->slot_mask];
        if (is_damaged(index, probe, place, sizeof(*place)))
            break;
        const volatile struct index_slot *slot = place;
        uint32_t position = slot->position;
        if (position == 0)
            break;
        if (slot->hash != probe->hash)
            continue;
        const struct record *record = record_at(index, position, head);
        if (is_damaged(index, probe, record, record ? record_size(head) : 0))
            break;
        if (record && record_has_key(head, record, probe))
            return record;
    }
    return NULL;
}

const struct record *index_record_in(const struct index *index, size_t slot, struct record *head) {
    uint32_t position = ((const volatile struct index_slot *)&index->slots[slot])->position;
    return position ? record_at(index, position, head) : NULL;
}
