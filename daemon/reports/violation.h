/* From a chain that failed to a log line and a queued report. The caller's reply does not wait. */
#pragma once

#include "common/entry.h"

struct call;

struct violation_limits {
    /* Bytes on their way to the writer. */
    size_t pending;
    bool overflowing;
    /* For outsiders, by user id: the uptime up to which their allowance is spent. */
    int64_t spent_until[64];
};

/* Checks the parameters that only a report uses. */
int violation_check_parameters(struct call *call);
void violation_record(struct call *call, const struct entry *entry);
