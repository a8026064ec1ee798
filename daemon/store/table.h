/* The writing side of the index in common/index.h. All of it belongs to the writer thread. */
#pragma once

#include "common/index.h"

/* A zeroed one does not exist yet. */
struct table {
    struct index index;
    char *memory;
    /* A sealed memfd, which clients can map but not alter. */
    int fd;
    size_t count;
    /* Records run from `first` to `end`, with zeros where one was removed. */
    size_t first, end;
    size_t live_bytes;
};

/* With room for this many records and bytes, and to spare. `seed` is a table to take keys from. */
int table_create(struct table *table, size_t count, size_t bytes, const struct table *seed,
                 struct error *error);
/* Tells readers that it is no longer current. */
void table_retire(struct table *table);
/* Retires it if need be, and wipes it. */
void table_destroy(struct table *table);
bool table_has_room(const struct table *table, size_t count, size_t bytes);

/* Changes to a table that clients may have mapped go between these two. */
void table_write_begin(struct table *table);
void table_write_end(struct table *table);
/* Adds a record, or replaces the one with its key and returns false. There must be room. */
bool table_put(struct table *table, const struct record *record);
void table_remove(struct table *table, const struct record *record);

/* The record with the entry's key, expired or not. */
const struct record *table_find(const struct table *table, const struct entry *key);
/* Walks the records in order of address, from an offset of 0. */
const struct record *table_next(const struct table *table, size_t *offset);
