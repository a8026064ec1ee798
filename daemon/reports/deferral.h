/* Counts that gather in memory and go to the disk together, a moment later. */
#pragma once

#include "daemon/store/writer.h"

struct deferral {
    /* The owner sets `work`, which takes what has gathered, under the lock. */
    struct job job;
    pthread_mutex_t lock;
    struct writer *writer;
    uv_timer_t timer;
    bool submitted, wanted;
};

void deferral_start(struct deferral *deferral, uv_loop_t *loop, struct writer *writer,
                    int (*work)(struct job *job, struct storage *storage));
/* On the loop, after adding to what has gathered. */
void deferral_request(struct deferral *deferral, bool at_once);
