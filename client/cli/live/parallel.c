#include "client/cli/live/parallel.h"

#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdio.h>
#include <unistd.h>

enum {
    MOST_THREADS = 64,
};

struct work {
    size_t count;
    void (*job)(size_t number, void *context);
    void *context;
    /* NULL to show no progress. */
    const char *label;
    atomic_size_t next;
    pthread_mutex_t lock;
    size_t done;
    int width;
};

static void progress_add(struct work *work, size_t done) {
    pthread_mutex_lock(&work->lock);
    work->done += done;
    if (work->label)
        work->width = fprintf(stderr, "\r%s: %zu of %zu", work->label, work->done, work->count);
    pthread_mutex_unlock(&work->lock);
}

static void *worker_run(void *context) {
    struct work *work = context;
    for (size_t number; (number = work->next++) < work->count;) {
        work->job(number, work->context);
        progress_add(work, 1);
    }
    return NULL;
}

void parallel_run(size_t count, void (*job)(size_t number, void *context), void *context,
                  const char *label) {
    struct work work = {count, job, context, count > 0 && isatty(STDERR_FILENO) ? label : NULL,
                        .lock = PTHREAD_MUTEX_INITIALIZER};
    pthread_t threads[MOST_THREADS - 1];
    size_t started = 0;
    progress_add(&work, 0);
    /* This thread works too, so a failure to start others only costs time. */
    while (started + 1 < count && started + 1 < MOST_THREADS &&
           pthread_create(&threads[started], NULL, worker_run, &work) == 0)
        started++;
    worker_run(&work);
    while (started > 0)
        pthread_join(threads[--started], NULL);
    if (work.label)
        fprintf(stderr, "\r%*s\r", work.width, "");
}
