/* From a chain that failed to a log line and a queued report. The caller's reply does not wait. */
#pragma once

#include "daemon/reports/reporter.h"

struct recorder {
    const struct options *options;
    struct writer *writer;
    struct reporter *reporter;

    /* Bytes on their way to the writer. */
    size_t pending;
    bool overflowing;
    /* For outsiders, by user id: the uptime up to which their allowance is spent. */
    int64_t spent_until[64];
};

/* All of it is borrowed. */
struct violation {
    /* What a report says. */
    struct failure failure;
    /* What only the log says. */
    const char *partition;
    const struct chain *chain;
    pid_t pid;
    uid_t uid;
    bool outsider;
};

void recorder_add(struct recorder *recorder, const struct violation *violation);
