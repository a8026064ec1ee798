/* The parts of pinstored. */
#pragma once

#include "daemon/reports/reporter.h"
#include "daemon/reports/violation.h"
#include "daemon/socket/server.h"
#include "daemon/store/writer.h"

struct daemon {
    struct options options;
    uv_loop_t loop;
    struct in_force in_force;
    struct writer writer;
    struct server server;
    struct reporter reporter;
    struct violation_limits violation_limits;
    /* Once set, nothing new is started. */
    bool stopping;
};
