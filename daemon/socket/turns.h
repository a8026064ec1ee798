/* Sharing the loop's time out between users, however many connections each has. */
#pragma once

#include <stdbool.h>
#include <sys/queue.h>
#include <uv.h>

/* A connection with work to do. */
struct turn {
    TAILQ_ENTRY(turn) link;
    bool queued;
    void (*take)(struct turn *turn);
};

/* One user's. A zeroed one has had no turn. */
struct share {
    TAILQ_ENTRY(share) link;
    /* Of those that wait. It is in the scheduler's list while there are any. */
    TAILQ_HEAD(, turn) turns;
    size_t waiting;
    /* Nanoseconds used in this round. */
    uint64_t round, spent;
};

/* A round is one pass of the loop. In each, a user gets a slice of time. */
struct scheduler {
    uv_prepare_t rounds;
    /* Active while anyone waits, so that the loop does not sleep. */
    uv_idle_t busy;
    TAILQ_HEAD(, share) shares;
    size_t share_count;
    uint64_t round;
    /* With one core, the caller needs it. */
    bool may_linger;
    uint64_t last_answer, linger_until;
};

void scheduler_start(struct scheduler *scheduler, uv_loop_t *loop);
/* Nanoseconds left of the user's slice. */
uint64_t share_left(const struct scheduler *scheduler, struct share *share);
/*
 * When calls come back to back, the loop stays awake for 50 µs after each answer, since to wake it
 * takes longer than to answer. A lone call costs nothing more.
 */
void scheduler_answered(struct scheduler *scheduler, uint64_t began, uint64_t ended);
/* Has the turn taken in a later round, after the user's earlier ones. */
void turn_queue(struct scheduler *scheduler, struct share *share, struct turn *turn);
/* Takes one that may not be queued. */
void turn_cancel(struct scheduler *scheduler, struct share *share, struct turn *turn);
