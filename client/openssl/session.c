#include "client/openssl/session.h"

#include <string.h>

/*
 * Programs store sessions, so a change to this layout needs a new tag. Each path follows as a byte
 * of anchors, a byte for its length, and its pins.
 */
struct saved {
    char tag[4];
    uint32_t trials;
    uint64_t handshake;
    uint64_t verifies_nothing;
};

static const char tag[4] = {'p', 'i', 'n', '2'};

bool session_save(SSL_SESSION *session, uint64_t handshake, const struct evidence *evidence) {
    const struct paths *paths = &evidence->paths;
    struct saved head = {{0}, evidence->trials, handshake, evidence->verifies_nothing};
    struct buffer bytes = {0};
    memcpy(head.tag, tag, sizeof(tag));
    buffer_append(&bytes, &head, sizeof(head));
    for (size_t i = 0; i < paths->chains.count; i++) {
        const struct chain *chain = &paths->chains.items[i];
        buffer_append(&bytes, (uint8_t[]){paths->anchors[i], (uint8_t)chain->count}, 2);
        buffer_append(&bytes, chain->pins, chain->count * sizeof(struct pin));
    }
    bool saved = !bytes.failed && session &&
                 SSL_SESSION_set1_ticket_appdata(session, bytes.data, bytes.length);
    buffer_free(&bytes);
    return saved;
}

void session_load(SSL_SESSION *session, uint64_t handshake, struct evidence *evidence) {
    void *data = NULL;
    size_t size = 0;
    struct saved head;
    if (!session || !SSL_SESSION_get0_ticket_appdata(session, &data, &size) || size < sizeof(head))
        return;
    memcpy(&head, data, sizeof(head));
    if (memcmp(head.tag, tag, sizeof(tag)) != 0 || (handshake && handshake != head.handshake))
        return;
    evidence->trials = head.trials;
    evidence->verifies_nothing |= !handshake && head.verifies_nothing;
    const uint8_t *bytes = data;
    for (size_t at = sizeof(head); at + 2 <= size;) {
        struct chain chain = {bytes[at + 1]};
        size_t length = chain.count * sizeof(struct pin);
        if (chain.count == 0 || chain.count > LIMIT_CHAIN || at + 2 + length > size)
            return;
        memcpy(chain.pins, bytes + at + 2, length);
        paths_add(&evidence->paths, &chain, bytes[at]);
        at += 2 + length;
    }
}
