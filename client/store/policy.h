/* The policy of a handle's app: from the handle's cache where that is current, else by a call. */
#pragma once

#include "client/store/handle.h"
#include "common/app.h"

/* The interface's Policy for a host, or with NULL the base policy. NULL after a failure. */
json_t *policy_fetch(struct pinstore *store, const char *name, struct error *error);
/* That policy, parsed, for app_policy_free(). NULL after a failure. */
struct app_policy *policy_get(struct pinstore *store, const char *name, struct error *error);

/*
 * Adds to `hosts` each domain of the policy that is one label below one of `domains`. Returns
 * MAP_UNSURE if the handle has no copy of the whole policy.
 */
enum map_result policy_hosts_under(struct pinstore *store, const json_t *domains, json_t *hosts,
                                   struct error *error);
