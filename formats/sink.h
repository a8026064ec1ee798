/* Where a reader puts the entries that it finds. */
#pragma once

#include "common/entry.h"

enum skip {
    SKIP_HSTS,
    SKIP_NO_PINS,
    SKIP_ADDRESS,
    SKIP_COUNT,
};

struct sink {
    /* Gets a valid entry with a canonical host. The reader adds the place to an error. */
    int (*take)(const struct entry *entry, void *context, struct error *error);
    void *context;
    /* Refuse the hash of empty input in a line that a person wrote: one with no pin date. */
    bool refuses_empty;
    /* Rows of another program's store that are sound, but not pins. */
    size_t skipped[SKIP_COUNT];
};

/* Makes the host canonical, checks the entry and hands it on. An IP address is skipped. */
int sink_put(struct sink *sink, struct entry entry, struct error *error);
