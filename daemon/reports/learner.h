/* From a valid chain that a program saw to the record of learn. No handshake costs a sync. */
#pragma once

#include "daemon/reports/caller.h"
#include "daemon/reports/deferral.h"

struct learner {
    struct deferral deferral;
    struct echoes echoes;
    /* Under the deferral's lock: the interface's Sighting by its key, for others and outsiders. */
    json_t *gathered[2];
    /* From each user id to how many of those are that user's. */
    json_t *user_counts;
    int64_t dropped;
};

/* All of it is borrowed. */
struct sighting {
    int64_t date;
    const char *host, *partition;
    int port;
    const struct chain *chain;
    /* Not a chain, but the keys at which its other valid paths end. */
    const struct chain *other_roots;
    /* A list of PEM that gives the keys their names, or NULL. */
    const json_t *certificates;
    struct caller caller;
};

void learner_start(struct learner *learner, uv_loop_t *loop, struct writer *writer);
void learner_add(struct learner *learner, const struct sighting *sighting);
/* On the writer thread: puts what has gathered into the transaction. */
int learner_flush(struct learner *learner, struct storage *storage, struct error *error);
void learner_stop(struct learner *learner);
