/* What is about to go wrong for one target. */
#pragma once

#include "client/cli/verify/verdict.h"

struct outlook {
    const struct live_server *server;
    const struct demands *demands;
    /* One for each of the server's chains. */
    const struct chain_verdict *verdicts;
    /* The date to look ahead to, or 0. */
    int64_t horizon;
    /* A list of strings. */
    json_t *warnings;
};

/* Adds to the warnings, and to the server's notes what is no cause for alarm. */
int warnings_gather(struct cli *cli, const struct outlook *outlook);
