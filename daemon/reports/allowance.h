/* How fast outsiders may write to the log, and the count of what is kept from it. */
#pragma once

#include "daemon/reports/deferral.h"
#include "daemon/reports/violation_log.h"

enum {
    ALLOWANCE_ACCOUNTS = 256,
};

struct allowance {
    struct deferral deferral;
    /* Those who have logged of late, and the uptime up to which their allowance is spent. */
    struct spender {
        uid_t uid;
        int64_t spent_until;
    } spenders[ALLOWANCE_ACCOUNTS];
    /* The same for the daemon's own log, where every account has a rate. */
    struct spender speakers[ALLOWANCE_ACCOUNTS];

    /* The rest is under the deferral's lock. */
    struct held {
        /* Outsiders' latest lines. A repeat of one is only counted, and spends nothing. */
        struct held_line {
            struct line_digest digest;
            /* The uptime until which that holds, or 0. */
            int64_t until;
            struct repeats repeats;
        } lines[256];
        /* Violations that are not on disk yet, by whether they are report-only; and lost ones. */
        int64_t violations[2], dropped;
    } held;
    size_t next_line;
    /* The pinned hosts that each outsider has logged a violation of, as keys. Each may be NULL. */
    json_t *admin_hosts, *preloaded_hosts;
    /* The same for hosts that includeSubDomains covers, in an object for each outsider and entry.
     */
    json_t *subdomains;
};

void allowance_start(struct allowance *allowance, uv_loop_t *loop, struct writer *writer);
void allowance_stop(struct allowance *allowance);
/*
 * Whether an outsider's violation is to be written now. If not, it has been counted. Its first of
 * an entry always is, and so is its first at each of a hundred subdomains.
 */
bool allowance_admit(struct allowance *allowance, uid_t uid, const struct incident *incident);
/* How many more of the account's violations the daemon's log takes just now, this one included. */
int64_t allowance_speak(struct allowance *allowance, uid_t uid);
/* Counts a violation that there is no room for. */
void allowance_drop(struct allowance *allowance, bool report_only);
/* On the writer thread: puts the counts into the transaction. `forget` before lines are erased. */
int allowance_flush(struct allowance *allowance, struct storage *storage, bool forget,
                    struct error *error);
