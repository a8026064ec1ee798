/* Holds one user's long jobs to a share of the writer's time, however they are sent. */
#pragma once

#include "daemon/store/writer.h"

struct pacer {
    /* By user id. They outlast the user's connections. */
    struct pace {
        struct pacer *pacer;
        uv_timer_t rest;
        struct job *first, *last;
        bool working;
    } paces[64];
    struct writer *writer;
    bool hurried;
};

void pacer_start(struct pacer *pacer, uv_loop_t *loop, struct writer *writer);
/* Gives the job to the writer once that user's earlier ones are done, and have been rested off. */
void pacer_submit(struct pacer *pacer, uid_t uid, struct job *job);
/* Call when such a job is done. */
void pacer_finish(struct pacer *pacer, uid_t uid, uint64_t nanoseconds);
/* For a stop: from now on nothing waits. */
void pacer_hurry(struct pacer *pacer);
