/* Pin Validation of a chain that the caller has validated, with no wait for the daemon. */
#pragma once

#include "client/core/ask.h"

/* Returns as ask_check() does, and logs and reports as the daemon's Check would. */
int check_chain(struct pinstore *store, const char *host, const struct chain *chain);

/* For a private handle's notes: what stands against a header that came with these chains. */
struct check_facts {
    struct host host;
    bool exempt, bypassed, violated;
};

/* Returns 0, or a failure that it has put in words. Nothing is logged. */
int check_facts_get(struct pinstore *store, const char *host, const struct chains *chains,
                    struct check_facts *facts);
