/* Fills a new index on a second thread, a batch at a time, while the caller reads the next. */
#pragma once

#include "daemon/store/shared/index_writer.h"

/* Set `entries`, and leave the rest 0. */
struct index_loader {
    struct index_writer *entries;
    struct buffer filling;

    /* The thread's, while it runs. */
    struct buffer placing;
    /* The first record that repeats another's key, or has no room; or NULL. */
    const struct record *refused;

    pthread_t thread;
    bool running;
};

/* ERROR_INVALID for a repeat, which may be of an earlier entry. */
int index_loader_add(struct index_loader *loader, const struct entry *entry, struct error *error);
/* Call it whatever has happened, with that result. It returns the final one. */
int index_loader_finish(struct index_loader *loader, int result, struct error *error);
