/* Upkeep that follows the clock: purging expired entries and mending wrong dates. */
#pragma once

#include "daemon/process/clock.h"
#include "daemon/store/ledger.h"

int sweep_start(struct ledger *ledger, struct clock_watch *watch, struct error *error);
/* Looks at the clock, and commits whatever is due. Call it between transactions. */
int sweep_run(struct ledger *ledger, struct clock_watch *watch, struct error *error);

struct purge {
    int64_t now;
    bool noted_only;
    /* NULL for all. */
    const char *partition;
};

/* Removes what is past its date, and returns how many. */
int64_t sweep_purge(struct ledger *ledger, const struct purge *purge, struct error *error);
