/*
 * The index: a hash table of records in memory that the daemon writes and clients map.
 *
 *   struct index_header | struct index_slot[slot_count] | records
 *
 * Slots are probed linearly from the hash of host and partition, and a host's exemption comes
 * before its pins. A reader may meet a write
 * half done, so it checks every bound, copies out, and keeps its result only if
 * index_read_holds().
 */
#pragma once

#include <pthread.h>
#include <stdatomic.h>

#include "common/record.h"
#include "common/shared/checksum.h"

/* Raise it with any change to this layout or to struct record: older clients then use the socket.
 */
#define INDEX_LAYOUT 1

struct index_header {
    uint32_t layout;
    /* A power of two. */
    uint32_t slot_count;
    /* Odd while the daemon writes. */
    _Atomic uint32_t sequence;
    /* Until this date, guards tell the daemon of the valid chains that they see. */
    _Atomic uint32_t learn_until;
    /*
     * A robust mutex that the daemon holds for as long as this index is current. The kernel
     * marks it if the daemon dies. Readers look at its futex word and never lock it. In the index
     * for outsiders the word is just 1 or 0, and the config page tells of a death.
     */
    union {
        pthread_mutex_t mutex;
        _Atomic uint32_t futex;
        uint64_t space[13];
    } owner;
    /* Until this date, admin and preload pins act as trials. Earlier releases left it 0. */
    _Atomic uint32_t pause_until;
    uint32_t unused;
    /* Random, so that no site can choose names that collide. */
    uint64_t host_keys[LIMIT_HOST + 3];
    uint64_t partition_keys[LIMIT_PARTITION + 1];
};

struct index_slot {
    uint32_t hash;
    /* Where the record is in the index, in units of RECORD_ALIGNMENT. 0 if the slot is empty.
     */
    uint32_t position;
};

/* A reader's view. Its bounds are its own, so nothing written later can widen them. */
struct index {
    const struct index_header *header;
    const struct index_slot *slots;
    uint32_t slot_mask;
    size_t size;
    /* If it has sums, the index is in a file that has not been checked as a whole. */
    struct block_sums unchecked;
};

/* A search for the records of one host in one partition. */
struct index_probe {
    const char *host;
    size_t host_length;
    const char *partition;
    size_t partition_length;
    uint32_t hash;
    /* How many slots have been looked at. */
    uint32_t distance;
    /* It has ended at a block whose checksum does not hold. */
    bool met_damage;
};

bool index_open(struct index *index, const void *memory, size_t size);
/* For the futex word of a robust mutex. */
bool index_owner_lives(const _Atomic uint32_t *owner);
/* False once the daemon has replaced this index, stopped or died. */
bool index_is_current(const struct index *index);
uint32_t index_read_begin(const struct index *index);
/* Whether all that was read since index_read_begin() is whole and up to date. */
bool index_read_holds(const struct index *index, uint32_t sequence);

/*
 * The hash is multilinear: the sum of each byte times a random key. A host's bytes are counted
 * from its end, so one pass over a name yields the sum for each of its superdomains.
 */
static inline uint64_t index_host_term(const struct index *index, const char *host, size_t length,
                                       size_t i) {
    return index->header->host_keys[length - i] * (unsigned char)host[i];
}

static inline uint32_t index_hash(uint64_t sum) {
    return (uint32_t)((sum ^ sum >> 32) * UINT64_C(0x9e3779b97f4a7c15) >> 32);
}

uint64_t index_partition_sum(const struct index *index, const char *partition, size_t length);
struct index_probe index_probe_start(const struct index *index, const char *host,
                                     const char *partition);
/* The next record that the probe asks for, with a checked copy of its head; or NULL. */
const struct record *index_probe_next(const struct index *index, struct index_probe *probe,
                                      struct record *head);
/* The record in a slot, with a checked copy of its head; or NULL. */
const struct record *index_record_in(const struct index *index, size_t slot, struct record *head);
