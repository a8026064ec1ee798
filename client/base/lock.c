#include "client/base/lock.h"

#include <stdint.h>
#include <time.h>

bool lock_is_mine(const struct lock *lock) {
    return pthread_equal(lock->holder, pthread_self());
}

void lock_take(struct lock *lock) {
    if (lock_is_mine(lock))
        return;
    pthread_mutex_lock(&lock->mutex);
    lock->holder = pthread_self();
}

bool lock_try(struct lock *lock) {
    if (pthread_mutex_trylock(&lock->mutex) != 0)
        return false;
    lock->holder = pthread_self();
    return true;
}

bool lock_take_within(struct lock *lock, int milliseconds) {
    struct timespec limit;
    clock_gettime(CLOCK_REALTIME, &limit);
    int64_t nanoseconds = limit.tv_nsec + (int64_t)milliseconds * 1000000;
    limit.tv_sec += nanoseconds / 1000000000;
    limit.tv_nsec = nanoseconds % 1000000000;
    if (pthread_mutex_timedlock(&lock->mutex, &limit) != 0)
        return false;
    lock->holder = pthread_self();
    return true;
}

void lock_release(struct lock *lock) {
    lock->holder = 0;
    pthread_mutex_unlock(&lock->mutex);
}

bool lock_recover(struct lock *lock) {
    if (lock_is_mine(lock))
        return false;
    bool was_held = lock->holder != 0;
    lock->holder = 0;
    pthread_mutex_init(&lock->mutex, NULL);
    return was_held;
}
