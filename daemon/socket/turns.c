#include "daemon/socket/turns.h"

#include <sched.h>

enum {
    SLICE_NANOSECONDS = 1000000,
    LINGER_NANOSECONDS = 50000,
};

uint64_t share_left(const struct scheduler *scheduler, struct share *share) {
    if (share->round != scheduler->round)
        share->spent = 0;
    share->round = scheduler->round;
    return share->spent < SLICE_NANOSECONDS ? SLICE_NANOSECONDS - share->spent : 0;
}

static void on_busy(uv_idle_t *handle) {
    (void)handle;
}

void turn_queue(struct scheduler *scheduler, struct share *share, struct turn *turn) {
    if (turn->queued)
        return;
    if (share->waiting++ == 0) {
        TAILQ_INIT(&share->turns);
        TAILQ_INSERT_TAIL(&scheduler->shares, share, link);
        scheduler->share_count++;
    }
    TAILQ_INSERT_TAIL(&share->turns, turn, link);
    turn->queued = true;
    uv_idle_start(&scheduler->busy, on_busy);
}

void scheduler_answered(struct scheduler *scheduler, uint64_t began, uint64_t ended) {
    bool burst = began - scheduler->last_answer < LINGER_NANOSECONDS;
    scheduler->last_answer = ended;
    if (!burst || !scheduler->may_linger)
        return;
    scheduler->linger_until = ended + LINGER_NANOSECONDS;
    uv_idle_start(&scheduler->busy, on_busy);
}

void turn_cancel(struct scheduler *scheduler, struct share *share, struct turn *turn) {
    if (!turn->queued)
        return;
    TAILQ_REMOVE(&share->turns, turn, link);
    turn->queued = false;
    if (--share->waiting == 0) {
        TAILQ_REMOVE(&scheduler->shares, share, link);
        scheduler->share_count--;
    }
}

/* A share outlives the round, since libuv frees a closed connection only after it. */
static void share_serve(struct scheduler *scheduler, struct share *share) {
    TAILQ_REMOVE(&scheduler->shares, share, link);
    TAILQ_INSERT_TAIL(&scheduler->shares, share, link);
    for (size_t most = share->waiting;
         most > 0 && share->waiting > 0 && share_left(scheduler, share) > 0; most--) {
        struct turn *turn = TAILQ_FIRST(&share->turns);
        turn_cancel(scheduler, share, turn);
        turn->take(turn);
    }
}

static void on_round(uv_prepare_t *handle) {
    struct scheduler *scheduler = handle->data;
    scheduler->round++;
    for (size_t count = scheduler->share_count; count > 0 && scheduler->share_count > 0; count--)
        share_serve(scheduler, TAILQ_FIRST(&scheduler->shares));
    if (scheduler->share_count == 0 && uv_is_active((uv_handle_t *)&scheduler->busy) &&
        uv_hrtime() >= scheduler->linger_until)
        uv_idle_stop(&scheduler->busy);
}

void scheduler_start(struct scheduler *scheduler, uv_loop_t *loop) {
    cpu_set_t cores;
    scheduler->may_linger =
        sched_getaffinity(0, sizeof(cores), &cores) == 0 && CPU_COUNT(&cores) > 1;
    TAILQ_INIT(&scheduler->shares);
    uv_idle_init(loop, &scheduler->busy);
    uv_prepare_init(loop, &scheduler->rounds);
    scheduler->rounds.data = scheduler;
    uv_prepare_start(&scheduler->rounds, on_round);
}
