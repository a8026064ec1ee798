/* What applies to a host: the store's entries, a private handle's notes, and the app's policy. */
#pragma once

#include "client/store/backend.h"

/* Each function returns 0, or -1 with an error. */

/* Finds the entries alone. Call host_pins_free() whatever the result. */
int lookup_entries(struct pinstore *store, const char *name, struct host_pins *pins,
                   struct error *error);
/* Finds the entries and the policy. Call host_pins_free() whatever the result. */
int lookup_host(struct pinstore *store, const char *name, struct host_pins *pins,
                struct error *error);
/*
 * Sets only the app's policy, if the handle has an app: for the host in `pins`, or if that has no
 * name, the base policy.
 */
int lookup_policy(struct pinstore *store, struct host_pins *pins, struct error *error);

/*
 * Adds to the empty list `hosts` each host with an entry, or a policy, that is one label below one
 * of the keys of the object `domains`. It reads the whole store.
 */
int lookup_hosts_under(struct pinstore *store, const json_t *domains, json_t *hosts,
                       struct error *error);
/* Finds the bypass CAs that a host's paths end at. */
int lookup_bypass(struct pinstore *store, const char *host, struct path_list paths,
                  struct bypass_cas *found, struct error *error);
/* False too if it cannot be told. */
bool lookup_is_learning(struct pinstore *store);
/* Maps the entries now, in case the program shuts itself in before its first lookup. */
void lookup_prepare(struct pinstore *store);
