/*
 * How far to trust the wall clock. Lookups simply use it. Nothing on disk is deleted or redated by
 * it until it has run for an hour without a jump.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* An offset is the wall clock less the uptime, which never jumps. */
struct clock_watch {
    int64_t offset;
    /* The last jump, and the uptime at which it was seen. */
    int64_t jump, since;
    /* The offset and the date when the clock was last steady. */
    int64_t trusted_offset, trusted_date;
    /* The latest pin date found at the start. It stands until the clock has been steady. */
    int64_t newest_at_start;
    int64_t last_purge;
    bool observed;
};

struct clock_advice {
    bool jumped;
    /* The clock has run for an hour without a jump, so it may be acted on for good. */
    bool steady;
    /* Entries noted after this were noted by a wrong clock. DATE_NEVER if there are none. */
    int64_t redate_after;
};

int64_t clock_uptime(void);
/* When this program was built or installed. A clock that is before that is behind. */
int64_t clock_earliest_date(void);
struct clock_watch clock_watch_start(int64_t now, int64_t uptime, int64_t trusted_date,
                                     int64_t newest_pin_date);
struct clock_advice clock_observe(struct clock_watch *watch, int64_t now, int64_t uptime);
/* When a date that a wrong clock gave really was; no later, if it cannot be known. */
int64_t clock_true_date(const struct clock_watch *watch, int64_t date, int64_t now);
