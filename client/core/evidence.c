#include "client/core/evidence.h"

#include <string.h>

/* Each path follows as a byte of anchors, a byte for its length, and its pins. */
struct evidence_head {
    uint32_t trials;
    uint32_t verifies_nothing;
};

void evidence_pack(const struct evidence *evidence, struct buffer *bytes) {
    const struct paths *paths = &evidence->paths;
    struct evidence_head head = {evidence->trials, evidence->verifies_nothing};
    buffer_append(bytes, &head, sizeof(head));
    for (size_t i = 0; i < paths->count; i++) {
        const struct chain *chain = &paths->items[i].chain;
        buffer_append(bytes, (uint8_t[]){(uint8_t)paths->items[i].anchors, (uint8_t)chain->count},
                      2);
        buffer_append(bytes, chain->pins, chain->count * sizeof(struct pin));
    }
}

void evidence_unpack(struct evidence *evidence, const void *bytes, size_t size) {
    const uint8_t *packed = bytes;
    struct evidence_head head;
    if (size < sizeof(head))
        return;
    memcpy(&head, packed, sizeof(head));
    evidence->trials = head.trials;
    evidence->verifies_nothing = head.verifies_nothing;
    for (size_t at = sizeof(head); at + 2 <= size;) {
        struct chain chain = {packed[at + 1]};
        size_t length = chain.count * sizeof(struct pin);
        if (chain.count == 0 || chain.count > LIMIT_CHAIN || at + 2 + length > size)
            return;
        memcpy(chain.pins, packed + at + 2, length);
        paths_add(&evidence->paths, &chain, packed[at]);
        at += 2 + length;
    }
}
