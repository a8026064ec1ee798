/*
 * A program's ThreadSanitizer sees a guard's calls of libc, but not its atomics. So where an atomic
 * alone hands memory to another thread, these tell it. In any other program they do nothing.
 */
#pragma once

/* NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */
__attribute__((weak, visibility("default"))) void __tsan_release(void *address);
__attribute__((weak, visibility("default"))) void __tsan_acquire(void *address);
/* NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */

/* Call when the object is written, before it is published. */
static inline void ordering_release(void *object) {
    if (__tsan_release)
        __tsan_release(object);
}

/* Call when the object has been found, before it is read. */
static inline void ordering_acquire(void *object) {
    if (__tsan_acquire)
        __tsan_acquire(object);
}
