#include "daemon/process/clock.h"

#include <stdlib.h>
#include <sys/stat.h>
#include <time.h>

#include "common/date.h"

enum {
    /* Anything less is drift. */
    JUMP = MINUTE,
    YEAR = 365 * DAY,
};

int64_t clock_uptime(void) {
    struct timespec uptime;
    clock_gettime(CLOCK_BOOTTIME, &uptime);
    return uptime.tv_sec;
}

int64_t clock_earliest_date(void) {
    struct stat program;
    return stat("/proc/self/exe", &program) == 0 ? program.st_mtime : 0;
}

struct clock_watch clock_watch_start(int64_t now, int64_t uptime, int64_t trusted_date,
                                     int64_t newest_pin_date) {
    return (struct clock_watch){.offset = now - uptime,
                                .since = uptime,
                                .trusted_offset = now - uptime,
                                .trusted_date = trusted_date,
                                .newest_at_start = newest_pin_date,
                                .last_purge = uptime};
}

static int64_t later(int64_t a, int64_t b) {
    return a > b ? a : b;
}

/* After a jump back, either clock may be the wrong one. Past this date, it was the earlier. */
static int64_t latest_honest_date(const struct clock_watch *watch, int64_t now, int64_t uptime) {
    int64_t latest = later(later(now, uptime + watch->trusted_offset), watch->newest_at_start);
    return now >= watch->trusted_date && latest > now + YEAR ? now + YEAR : latest;
}

struct clock_advice clock_observe(struct clock_watch *watch, int64_t now, int64_t uptime) {
    int64_t jump = now - uptime - watch->offset;
    bool first = !watch->observed;
    watch->observed = true;
    watch->offset += jump;
    bool jumped = llabs(jump) > JUMP;
    if (jumped) {
        watch->jump = jump;
        watch->since = uptime;
    }
    if (jump < -JUMP || (first && watch->newest_at_start > now + JUMP))
        return (struct clock_advice){jumped, false, latest_honest_date(watch, now, uptime) + JUMP};
    if (uptime - watch->since <= HOUR || uptime - watch->last_purge <= HOUR)
        return (struct clock_advice){jumped, false, DATE_NEVER};
    watch->trusted_offset = watch->offset;
    watch->trusted_date = now;
    watch->newest_at_start = 0;
    watch->last_purge = uptime;
    return (struct clock_advice){false, true, now + JUMP};
}

int64_t clock_true_date(const struct clock_watch *watch, int64_t date, int64_t now) {
    int64_t earliest = watch->since + watch->offset - HOUR;
    int64_t shifted = date + watch->jump;
    /* Both clocks count whole seconds, so the shift may be out by one either way. */
    if (shifted > now && shifted <= now + JUMP)
        return now;
    return shifted >= earliest && shifted <= now ? shifted : later(earliest, 0);
}
