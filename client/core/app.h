/* The handle's copy of its app's policy, which lasts for as long as the daemon's config does. */
#pragma once

#include "client/core/handle.h"

/* As ask_policy(), for a canonical host. 1 with a policy, 0 if the socket must be asked, or -1. */
int app_policy_get(struct pinstore *store, const struct host *host, json_t **policy,
                   struct error *error);
/* Adds the app's domains as match_below() would. Returns as app_policy_get() does. */
int app_below(struct pinstore *store, const json_t *domains, json_t *hosts, struct error *error);
