/* A live server's chains, put to the core for its verdict. Nothing is logged, reported or noted. */
#pragma once

#include "client/cli/live/live.h"
#include "client/cli/verify/demands.h"

/* The entries that a chain is held against. The first two are enforced. */
enum demand_role {
    ROLE_STORE,
    ROLE_APP,
    ROLE_TRIAL,
    ROLE_AFTER_EXEMPTION,
    ROLE_COUNT,
};

/* Or NULL. */
const struct entry *demands_entry(const struct demands *demands, enum demand_role role);

struct judgement {
    bool refused;
    /* The first line of what a guarded program is told. */
    char reason[600];
};

/* How a chain would fare if one entry alone were enforced. */
struct entry_verdict {
    struct judgement judgement;
    /* Of the keys that let it pass, the one whose certificate lasts longest; or NULL. */
    const struct live_key *match;
    /*
     * Of the paths that let it pass, the one that lasts longest: its certificates, with NULL past
     * the last; and the first of those to expire that a renewal would not replace. Each may be
     * NULL.
     */
    X509 *const *path;
    const X509 *path_limit;
};

struct chain_verdict {
    /* By all that is enforced. */
    struct judgement judgement;
    bool pinned;
    /* It passes, but only in a program that verifies nothing or that trusts the chain. */
    bool by_pin_alone;
    struct entry_verdict entries[ROLE_COUNT];
};

/* Under an app's policy, it first validates the chain again with the app's anchors. */
int verdict_reach(const struct sources *sources, const struct demands *demands, X509_STORE *system,
                  struct live_chain *chain, struct chain_verdict *verdict);
