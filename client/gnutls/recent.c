#include "client/gnutls/recent.h"

#include <gnutls/crypto.h>
#include <string.h>

#include "client/gnutls/session.h"

static struct memory {
    unsigned char digest[32];
    enum opinion opinion;
    struct buffer list;
} memories[256];
static size_t kept;

static struct memory *memory_find(const unsigned char *digest) {
    for (size_t i = 0; i < kept && i < COUNT_OF(memories); i++)
        if (memcmp(memories[i].digest, digest, sizeof(memories[i].digest)) == 0)
            return &memories[i];
    return NULL;
}

void recent_keep(const gnutls_datum_t *key, enum opinion opinion, struct buffer *list) {
    struct memory fresh = {.opinion = opinion, .list = *list};
    if (!list->failed &&
        gnutls_hash_fast(GNUTLS_DIG_SHA256, key->data, key->size, fresh.digest) == 0) {
        sessions_lock();
        struct memory *memory = memory_find(fresh.digest);
        if (!memory)
            memory = &memories[kept++ % COUNT_OF(memories)];
        *list = memory->list;
        *memory = fresh;
        sessions_unlock();
    }
    buffer_free(list);
}

bool recent_find(const gnutls_datum_t *key, enum opinion *opinion, struct buffer *list) {
    unsigned char digest[sizeof(memories[0].digest)];
    if (gnutls_hash_fast(GNUTLS_DIG_SHA256, key->data, key->size, digest) < 0)
        return false;
    sessions_lock();
    const struct memory *memory = memory_find(digest);
    if (memory)
        *opinion = memory->opinion;
    if (memory && memory->list.length > 0)
        buffer_append(list, memory->list.data, memory->list.length);
    sessions_unlock();
    return memory != NULL;
}
