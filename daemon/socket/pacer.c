#include "daemon/socket/pacer.h"

enum {
    /* The rest after a job, in lengths of that job. */
    REST_FACTOR = 9,
};

static void pace_advance(struct pace *pace) {
    while (pace->first && (pace->pacer->hurried ||
                           (!pace->working && !uv_is_active((uv_handle_t *)&pace->rest)))) {
        struct job *job = pace->first;
        pace->first = job->next;
        pace->working = true;
        writer_submit(pace->pacer->writer, job);
    }
}

static void on_rested(uv_timer_t *timer) {
    pace_advance(timer->data);
}

void pacer_start(struct pacer *pacer, uv_loop_t *loop, struct writer *writer) {
    *pacer = (struct pacer){.writer = writer};
    for (struct pace *pace = pacer->paces; pace < pacer->paces + COUNT_OF(pacer->paces); pace++) {
        pace->pacer = pacer;
        uv_timer_init(loop, &pace->rest);
        pace->rest.data = pace;
    }
}

void pacer_submit(struct pacer *pacer, uid_t uid, struct job *job) {
    struct pace *pace = &pacer->paces[uid % COUNT_OF(pacer->paces)];
    job->next = NULL;
    *(pace->first ? &pace->last->next : &pace->first) = job;
    pace->last = job;
    pace_advance(pace);
}

void pacer_finish(struct pacer *pacer, uid_t uid, uint64_t nanoseconds) {
    struct pace *pace = &pacer->paces[uid % COUNT_OF(pacer->paces)];
    pace->working = false;
    uv_timer_start(&pace->rest, on_rested, nanoseconds * REST_FACTOR / 1000000 + 1, 0);
}

void pacer_hurry(struct pacer *pacer) {
    pacer->hurried = true;
    for (size_t i = 0; i < COUNT_OF(pacer->paces); i++)
        pace_advance(&pacer->paces[i]);
}
