#include "daemon/reports/deferral.h"

enum {
    DELAY_MILLISECONDS = 2000,
};

static void on_timer(uv_timer_t *timer) {
    deferral_request(timer->data, true);
}

static void on_done(struct job *job) {
    struct deferral *deferral = (struct deferral *)job;
    deferral->submitted = false;
    if (deferral->wanted)
        deferral_request(deferral, false);
}

void deferral_start(struct deferral *deferral, uv_loop_t *loop, struct writer *writer,
                    int (*work)(struct job *job, struct storage *storage)) {
    *deferral = (struct deferral){.job = {.work = work, .done = on_done},
                                  .lock = PTHREAD_MUTEX_INITIALIZER,
                                  .writer = writer};
    uv_timer_init(loop, &deferral->timer);
    deferral->timer.data = deferral;
}

void deferral_request(struct deferral *deferral, bool at_once) {
    deferral->wanted = deferral->submitted;
    if (deferral->submitted || writer_is_stopping(deferral->writer))
        return;
    if (at_once) {
        uv_timer_stop(&deferral->timer);
        deferral->submitted = true;
        writer_submit(deferral->writer, &deferral->job);
    } else if (!uv_is_active((uv_handle_t *)&deferral->timer)) {
        uv_timer_start(&deferral->timer, on_timer, DELAY_MILLISECONDS, 0);
    }
}
