#include "client/gnutls/stored.h"

#include <gnutls/crypto.h>
#include <stdlib.h>
#include <string.h>

#include "client/base/lock.h"

enum {
    MOST_STORED = 256,
    DIGEST_SIZE = 32,
};

struct stored {
    unsigned char digest[DIGEST_SIZE];
    struct known known;
};

static struct lock lock = LOCK_INITIALIZER;
/* Each is replaced in one step, so a fork() finds it whole. */
static struct stored *_Atomic ring[MOST_STORED];
static size_t next;

static void on_fork_child(void) {
    lock_recover(&lock);
}

__attribute__((constructor)) static void forks_watch(void) {
    pthread_atfork(NULL, NULL, on_fork_child);
}

/* MOST_STORED if there is none. */
static size_t place_find(const unsigned char digest[DIGEST_SIZE]) {
    for (size_t i = 0; i < MOST_STORED; i++) {
        const struct stored *stored = ring[i];
        if (stored && memcmp(stored->digest, digest, DIGEST_SIZE) == 0)
            return i;
    }
    return MOST_STORED;
}

void stored_keep(const void *data, size_t size, const struct known *known) {
    struct stored *fresh = malloc(sizeof(*fresh));
    if (!fresh || gnutls_hash_fast(GNUTLS_DIG_SHA256, data, size, fresh->digest) < 0) {
        free(fresh);
        return;
    }
    known_copy(&fresh->known, known);
    lock_take(&lock);
    size_t place = place_find(fresh->digest);
    if (place == MOST_STORED)
        place = next++ % MOST_STORED;
    struct stored *old = atomic_exchange(&ring[place], fresh);
    lock_release(&lock);
    if (old)
        known_free(&old->known);
    free(old);
}

void stored_find(const void *data, size_t size, struct known *known) {
    unsigned char digest[DIGEST_SIZE];
    if (gnutls_hash_fast(GNUTLS_DIG_SHA256, data, size, digest) < 0)
        return;
    lock_take(&lock);
    size_t place = place_find(digest);
    if (place < MOST_STORED)
        known_copy(known, &ring[place]->known);
    lock_release(&lock);
}
