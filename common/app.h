/* Reading an app's effective policy for one host: the Policy type of the interface. */
#pragma once

#include "common/entry.h"

/* The pin-set as an entry, or NULL if there is none in force. */
int app_policy_entry(const json_t *policy, int64_t now, struct entry **entry, struct error *error);

struct app_anchoring {
    bool trusted;
    bool overrides_pins;
};

/*
 * What the policy makes of the anchor that a validated chain ends at. Only the client that
 * validated it can know whether that is one of the system's.
 */
struct app_anchoring app_policy_anchoring(const json_t *policy, const struct chain *chain,
                                          bool system_anchor);
