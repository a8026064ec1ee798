/*
 * Sending what is in the outbox. It works in rounds on the writer thread: each stores the
 * results that have come in and picks the next reports. The transfers run on the loop.
 */
#pragma once

#include "daemon/reports/http_client.h"
#include "daemon/reports/report_post.h"
#include "daemon/store/writer.h"

enum {
    REPORTER_SLOTS = 16,
};

enum slot_state {
    SLOT_FREE,
    SLOT_SENDING,
    /* Its result is not stored yet. */
    SLOT_FINISHED,
};

struct reporter {
    struct job round;
    struct writer *writer;
    bool enabled;
    struct http_client http;
    uv_timer_t timer;
    X509_STORE *roots;
    struct slot {
        struct report_post post;
        struct reporter *reporter;
        /* The loop's view, and the round's own copy of it. */
        enum slot_state state, round_state;
        /* The next report for this slot, which the round loads. */
        struct delivery picked;
    } slots[REPORTER_SLOTS];
    bool in_round, wanted;
    int64_t next_date;
};

int reporter_start(struct reporter *reporter, uv_loop_t *loop, struct writer *writer,
                   const struct options *options, struct in_force *in_force, struct error *error);
/* Says that there may be something to send. */
void reporter_wake(struct reporter *reporter);

/* Unfinished reports stay in the outbox for the next start. */
void reporter_stop(struct reporter *reporter);
