/* The handle's copy of its app's policy, which lasts for as long as the daemon's config does. */
#pragma once

#include "client/core/handle.h"

/*
 * As ask_policy(), for a canonical host. 1 with a policy, 0 if the socket must be asked, or -1.
 * Where there is a map, it gives the stamp of the config in force.
 */
int app_policy_get(struct pinstore *store, const struct host *host, json_t **policy,
                   uint64_t *stamp, struct error *error);
/* Keeps what the socket then said, if memory allows, until that stamp changes. */
void app_policy_keep(struct pinstore *store, const struct host *host, json_t *policy,
                     uint64_t stamp);
/* Adds the app's domains as match_below() would. Returns as app_policy_get() does. */
int app_below(struct pinstore *store, const json_t *domains, json_t *hosts, struct error *error);
