/*
 * What a guard knows of a program's objects, by their addresses, where the program cannot write.
 *
 * It takes no lock, so neither a signal handler nor the child of a fork() can wait for one. Any
 * thread may use it, but only one at a time may put or take a given key.
 */
#pragma once

#include <stdbool.h>

enum {
    TABLE_BUCKETS = 2039,
};

/* A zeroed one is empty. A slot is used again, and never freed. */
struct table {
    struct table_slot *_Atomic buckets[TABLE_BUCKETS];
    /* The head of a list of all slots. */
    struct table_slot *_Atomic newest;
};

/* NULL if the key has no value. */
void *table_get(const struct table *table, const void *key);
/* Replaces any earlier value. False if memory runs out. */
bool table_put(struct table *table, const void *key, void *value);
/* Removes the key, and returns its value or NULL. */
void *table_take(struct table *table, const void *key);
/* Visits every value. One that is put or taken meanwhile may or may not be visited. */
void table_each(const struct table *table, void (*visit)(void *value, void *context),
                void *context);
