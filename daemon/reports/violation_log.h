/* The rows of the violations table: a bounded log. */
#pragma once

#include <jansson.h>

#include "daemon/store/sql.h"

/* What a log line and its report have in common, which is what a clear selects by. */
struct incident {
    int64_t id;
    int64_t date;
    const char *host;
    const char *partition;
    /* Outsiders have a small share of their own, and push out nobody else's rows. */
    bool outsider;
};

/* Sets the id, and drops the oldest lines past the limit. `details` is JSON. */
int violation_log_add(struct sql *sql, struct incident *incident, const char *details,
                      const char *report, struct error *error);
/* Records what became of a line's report. `detail` may be NULL. */
int violation_log_set_report(struct sql *sql, int64_t id, const char *report, const char *detail,
                             struct error *error);
/* A list of the interface's Violation, oldest first. */
json_t *violation_log_list(struct sql *sql, struct error *error);
