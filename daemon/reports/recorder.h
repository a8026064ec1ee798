/* From a chain that failed to a log line and a queued report. The caller's reply does not wait. */
#pragma once

#include "daemon/reports/reporter.h"

struct recorder {
    const struct options *options;
    struct writer *writer;
    struct reporter *reporter;

    /* Bytes on their way to the writer. */
    size_t pending[QUOTA_COUNT];
    bool overflowing;
    /* For outsiders, by user id: the uptime up to which their allowance is spent. */
    int64_t spent_until[64];
    /* The latest violations that named their connection, so that two guards make one line. */
    struct recent {
        char key[LIMIT_HOST + 100];
    } recent[32];
    size_t recent_count;
};

/* All of it is borrowed. */
struct violation {
    /* What a report says. */
    struct failure failure;
    /* What only the log says. */
    const char *partition;
    const struct chain *chain;
    /* NULL if a valid chain failed the pins. */
    const char *cause;
    /* What the client calls them, or "". The program's is used if the process is gone. */
    const char *connection, *program;
    pid_t pid;
    uid_t uid;
    bool outsider;
};

void recorder_add(struct recorder *recorder, const struct violation *violation);
