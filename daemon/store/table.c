#include "daemon/store/table.h"

#include <errno.h>
#include <fcntl.h>
#include <openssl/rand.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

enum {
    FEWEST_SLOTS = 1024,
    SPARE_BYTES = 256 << 10,
};

/* Our own mapping is made first: after the seals, no new one can be writable. */
static int memory_create(struct table *table, size_t size, struct error *error) {
    int fd = memfd_create("pinstore-index", MFD_CLOEXEC | MFD_ALLOW_SEALING);
    void *memory = MAP_FAILED;
    if (fd >= 0 && ftruncate(fd, (off_t)size) == 0)
        memory = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
    if (memory != MAP_FAILED &&
        fcntl(fd, F_ADD_SEALS, F_SEAL_FUTURE_WRITE | F_SEAL_SHRINK | F_SEAL_GROW | F_SEAL_SEAL) ==
            0) {
        madvise(memory, size, MADV_DONTDUMP);
        table->memory = memory;
        table->fd = fd;
        return 0;
    }
    error_set(error, ERROR_MEMORY, "cannot make an index of %zu bytes: %s", size, strerror(errno));
    if (memory != MAP_FAILED)
        munmap(memory, size);
    if (fd >= 0)
        close(fd);
    return -1;
}

static bool keys_fill(struct index_header *header, const struct table *seed) {
    if (!seed)
        return RAND_bytes((unsigned char *)header->host_keys, sizeof(header->host_keys)) == 1 &&
               RAND_bytes((unsigned char *)header->partition_keys,
                          sizeof(header->partition_keys)) == 1;
    memcpy(header->host_keys, seed->index.header->host_keys, sizeof(header->host_keys));
    memcpy(header->partition_keys, seed->index.header->partition_keys,
           sizeof(header->partition_keys));
    return true;
}

static bool owner_take(struct index_header *header) {
    pthread_mutexattr_t attributes;
    pthread_mutexattr_init(&attributes);
    pthread_mutexattr_setpshared(&attributes, PTHREAD_PROCESS_SHARED);
    pthread_mutexattr_setrobust(&attributes, PTHREAD_MUTEX_ROBUST);
    bool held = pthread_mutex_init(&header->owner.mutex, &attributes) == 0 &&
                pthread_mutex_trylock(&header->owner.mutex) == 0;
    pthread_mutexattr_destroy(&attributes);
    return held;
}

int table_create(struct table *table, size_t count, size_t bytes, const struct table *seed,
                 struct error *error) {
    size_t slots = FEWEST_SLOTS;
    while (slots < count + count / 2)
        slots *= 2;
    /* Pages that are never written take no memory. */
    size_t first = sizeof(struct index_header) + slots * sizeof(struct index_slot);
    size_t size = first + 2 * bytes + SPARE_BYTES;
    *table = (struct table){.first = first, .end = first};
    if (size / RECORD_ALIGNMENT >= UINT32_MAX)
        return error_set(error, ERROR_LIMIT, "the index would be larger than 32 GiB");
    if (memory_create(table, size, error) < 0)
        return -1;
    struct index_header *header = (struct index_header *)table->memory;
    header->layout = INDEX_LAYOUT;
    header->slot_count = (uint32_t)slots;
    if (index_open(&table->index, header, size) && keys_fill(header, seed) && owner_take(header))
        return 0;
    munmap(table->memory, size);
    close(table->fd);
    table->memory = NULL;
    return error_set(error, ERROR_MEMORY, "cannot seed or lock the index");
}

void table_retire(struct table *table) {
    if (!index_is_current(&table->index))
        return;
    /* The sequence stays odd for good. */
    table_write_begin(table);
    pthread_mutex_unlock(&((struct index_header *)table->memory)->owner.mutex);
}

void table_destroy(struct table *table) {
    if (!table->memory)
        return;
    table_retire(table);
    memset(table->memory + sizeof(struct index_header), 0,
           table->end - sizeof(struct index_header));
    munmap(table->memory, table->index.size);
    close(table->fd);
    *table = (struct table){0};
}

bool table_has_room(const struct table *table, size_t count, size_t bytes) {
    size_t slots = (size_t)table->index.slot_mask + 1;
    return table->count + count <= slots / 4 * 3 && table->end + bytes <= table->index.size;
}

void table_write_begin(struct table *table) {
    atomic_fetch_add(&((struct index_header *)table->memory)->sequence, 1);
    atomic_thread_fence(memory_order_release);
}

void table_write_end(struct table *table) {
    atomic_fetch_add(&((struct index_header *)table->memory)->sequence, 1);
}

/* Leaves the probe just past the record's slot, or past the empty slot where it would go. */
static const struct record *search(const struct table *table, const struct entry *key,
                                   struct index_probe *probe) {
    *probe = index_probe_start(&table->index, key->host, key->partition);
    struct record head;
    const struct record *record;
    while ((record = index_probe_next(&table->index, probe, &head)))
        if (head.source == key->source && !!(head.flags & RECORD_REPORT_ONLY) == key->report_only)
            break;
    return record;
}

static struct index_slot *slot_at(struct table *table, uint32_t number) {
    return (struct index_slot *)&table->index.slots[number & table->index.slot_mask];
}

const struct record *table_find(const struct table *table, const struct entry *key) {
    struct index_probe probe;
    return search(table, key, &probe);
}

static void record_wipe(struct table *table, const struct record *record) {
    size_t size = record_size(record);
    memset((void *)record, 0, size);
    table->live_bytes -= size;
    table->count--;
}

bool table_put(struct table *table, const struct record *record) {
    struct entry key;
    struct index_probe probe;
    record_view(record, &key);
    const struct record *old = search(table, &key, &probe);
    size_t size = record_size(record);
    size_t offset = table->end;
    if (old && size <= record_size(old))
        offset = (size_t)((const char *)old - table->memory);
    else
        table->end += size;
    if (old)
        record_wipe(table, old);
    memcpy(table->memory + offset, record, size);
    *slot_at(table, probe.hash + probe.distance - 1) =
        (struct index_slot){probe.hash, (uint32_t)(offset / RECORD_ALIGNMENT)};
    table->live_bytes += size;
    table->count++;
    return !old;
}

void table_remove(struct table *table, const struct record *record) {
    struct entry key;
    struct index_probe probe;
    record_view(record, &key);
    search(table, &key, &probe);
    record_wipe(table, record);

    /* Each later slot of the run moves back into the hole, unless that would pass its home. */
    uint32_t mask = table->index.slot_mask;
    uint32_t hole = probe.hash + probe.distance - 1;
    for (uint32_t next = hole + 1; slot_at(table, next)->position; next++) {
        if (((next - slot_at(table, next)->hash) & mask) >= next - hole) {
            *slot_at(table, hole) = *slot_at(table, next);
            hole = next;
        }
    }
    *slot_at(table, hole) = (struct index_slot){0};
}

const struct record *table_next(const struct table *table, size_t *offset) {
    if (*offset == 0)
        *offset = table->first;
    /* A record starts with the length of its host, which is never 0. */
    while (*offset < table->end && table->memory[*offset] == 0)
        *offset += RECORD_ALIGNMENT;
    if (*offset >= table->end)
        return NULL;
    const struct record *record = (const struct record *)(table->memory + *offset);
    *offset += record_size(record);
    return record;
}
