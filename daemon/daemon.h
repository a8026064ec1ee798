/* The parts of pinstored. */
#pragma once

#include "daemon/reporter.h"
#include "daemon/server.h"
#include "daemon/violation.h"
#include "daemon/writer.h"

struct daemon {
    struct options options;
    uv_loop_t loop;
    struct state state;
    struct writer writer;
    struct server server;
    struct reporter reporter;
    struct violation_limits violation_limits;
    /* Once set, nothing new is started. */
    bool stopping;
};
