/* The rows of the violations table: a bounded log. */
#pragma once

#include <jansson.h>

#include "daemon/store/domain_counts.h"
#include "daemon/store/sql.h"

/*
 * Who can cause a violation, so that none of them can crowd out another. Both tables keep the
 * number in their column `outsider`.
 */
enum quota {
    /* An admin, preload or app entry. */
    QUOTA_ADMIN,
    /* Anything in an outsider's program. It is small. */
    QUOTA_OUTSIDER,
    QUOTA_NOTED,
    QUOTA_REPORT_ONLY_HEADER,
    QUOTA_COUNT,
};

/* What a log line and its report have in common, which is what a clear selects by. */
struct incident {
    int64_t id;
    int64_t date;
    const char *host;
    const char *partition;
    enum quota quota;
    /* Says which site a host belongs to. */
    struct domain_counts *domains;
};

/* Sets the id, and past the limit drops a line of whoever has the most. `details` is JSON. */
int violation_log_add(struct sql *sql, struct incident *incident, const char *details,
                      const char *report, struct error *error);
/* Records what became of a line's report. `detail` may be NULL. */
int violation_log_set_report(struct sql *sql, int64_t id, const char *report, const char *detail,
                             struct error *error);
/* A list of the interface's Violation, oldest first. */
json_t *violation_log_list(struct sql *sql, struct error *error);
