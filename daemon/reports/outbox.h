/* The rows of the reports and hsts tables: what waits to be sent, and when (§2.1.4). */
#pragma once

#include "daemon/reports/report.h"
#include "daemon/reports/violation_log.h"

enum delivery_result {
    DELIVERY_SENT,
    /* Worth trying again. */
    DELIVERY_DEFERRED,
    DELIVERY_FAILED,
    /* The address is not one that reports may go to. */
    DELIVERY_REFUSED,
};

/* One attempt to send a report. */
struct delivery {
    int64_t id;
    int64_t attempts;
    struct report report;
    /* Where the violation happened, and so whose noted pins the collector must meet. */
    char partition[LIMIT_PARTITION + 1];
    /* Lists of [host, includeSubDomains, expiration]: what was known, and what is known after.
     */
    json_t *hsts_before, *hsts_after;
    enum delivery_result result;
    char detail[256];
};

/* Queues a report unless it is a repeat or past a limit, and tells its log line which. */
int outbox_add(struct sql *sql, const struct incident *incident, const struct report *report,
               struct error *error);
/* Visits the reports that are due, the admin's first and then the longest waiting. Columns: id,
 * destination. */
int outbox_each_due(struct sql *sql, int64_t now,
                    int (*visit)(sqlite3_stmt *row, void *context, struct error *error),
                    void *context, struct error *error);
/* When the next of those that are not yet due will be; 0 if there is none. */
int outbox_next_date(struct sql *sql, int64_t now, int64_t *date, struct error *error);
/* Fills in a zeroed delivery from its id. */
int outbox_load(struct sql *sql, struct delivery *delivery, struct error *error);
/* Records a result, and schedules the next attempt if there is to be one. */
int outbox_settle(struct sql *sql, const struct delivery *delivery, int64_t now,
                  struct error *error);
/* Leaves it zeroed. */
void delivery_free(struct delivery *delivery);
