/* The one thread that waits for the disk. It commits whatever is queued as one transaction. */
#pragma once

#include <uv.h>

#include "daemon/process/clock.h"
#include "daemon/store/transaction.h"

struct job {
    struct job *next;
    /*
     * A job that names a host shares its transaction with others. It may judge by that host's
     * entries alone, and must refuse before it writes. With NULL the job runs by itself.
     */
    const char *host;
    /* On the writer thread. Fills in `error` and returns -1, or returns 0. */
    int (*work)(struct job *job, struct storage *storage);
    /* On the loop, after the commit or with `failed` set. */
    void (*done)(struct job *job);
    bool failed;
    struct error error;
};

struct job_queue {
    struct job *first, *last;
};

struct writer {
    pthread_t thread;
    pthread_mutex_t lock;
    pthread_cond_t wake;
    struct job_queue waiting, finished;
    bool stopping;
    uv_async_t finishing;

    /* The rest is the thread's own. */
    const struct options *options;
    struct in_force *in_force;
    struct storage storage;
    struct clock_watch clock;
    /* Whether the last failure of the disk has been logged. */
    bool complained;
};

/* Returns once the database and the config dir are loaded. */
int writer_start(struct writer *writer, uv_loop_t *loop, const struct options *options,
                 struct in_force *in_force, struct error *error);
void writer_submit(struct writer *writer, struct job *job);
/* On the loop. Once it is true, no new work may be started. */
bool writer_is_stopping(const struct writer *writer);
/* Finishes the jobs that are queued, whose `done` must submit no more, and closes the database. */
void writer_stop(struct writer *writer);
