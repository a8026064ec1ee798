/* What became of one target: the verdict on each of its chains, and what is about to go wrong. */
#pragma once

#include "client/cli/verify/verdict.h"

/* From the best to the worst. */
enum target_verdict {
    TARGET_PASS,
    TARGET_UNPINNED,
    /* Some address was not asked, and nothing that was seen is refused. */
    TARGET_UNREACHABLE,
    TARGET_VIOLATION,
};

const char *target_verdict_name(enum target_verdict verdict);

struct target_outcome {
    const struct live_server *server;
    struct demands demands;
    /* One for each of the server's chains. */
    struct chain_verdict *verdicts;
    enum target_verdict overall;
    /* A list of strings. */
    json_t *warnings;
};

/* A horizon of 0 is none. Call outcome_free() whatever the result. */
int outcome_reach(const struct sources *sources, X509_STORE *system, int64_t horizon,
                  struct live_server *server, struct target_outcome *outcome);
void outcome_free(struct target_outcome *outcome);
