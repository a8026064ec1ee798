/*
 * A mutex that fork() never waits for. A program may fork in a signal handler, or while another of
 * its threads waits for the daemon, so no handler takes locks before a fork. The child recovers
 * them instead.
 */
#pragma once

#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>

struct lock {
    pthread_mutex_t mutex;
    /* 0 unless a thread is using what the lock protects. */
    _Atomic pthread_t holder;
};

#define LOCK_INITIALIZER                                                                           \
    { PTHREAD_MUTEX_INITIALIZER, 0 }

/* A thread that has jumped out of a signal handler with the lock held gets it again at once. */
void lock_take(struct lock *lock);
/* False if it is held, or is still held after that time. */
bool lock_try(struct lock *lock);
bool lock_take_within(struct lock *lock, int milliseconds);
void lock_release(struct lock *lock);

bool lock_is_mine(const struct lock *lock);
/*
 * Call in the child of a fork(). Frees the lock, unless this thread holds it. True if another
 * thread did, which may have left what it protects half changed.
 */
bool lock_recover(struct lock *lock);
