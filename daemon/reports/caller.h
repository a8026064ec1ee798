/* What the log and the record of learn both need to know of the process that called. */
#pragma once

#include <stdbool.h>
#include <sys/types.h>

#include "common/limit.h"

/* All of it is borrowed. */
struct caller {
    pid_t pid;
    uid_t uid;
    bool outsider;
    /* What the client calls them, or "". The program's is used if the process is gone. */
    const char *connection, *program;
};

struct program_text {
    char text[80];
};

/* The name that the process gives itself, safe to print; or "". */
struct program_text caller_program(const struct caller *caller);

/* The latest calls that named their connection. A zeroed one is empty. */
struct echoes {
    struct {
        char key[LIMIT_HOST + 100];
    } recent[32];
    size_t count;
};

/* Whether a second guard in the process is telling of the same handshake. */
bool caller_echoes(const struct caller *caller, const char *host, int topic, struct echoes *echoes);
