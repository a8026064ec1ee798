/* Private browsing: what a handle has noted for itself alone. All of it takes the map's lock. */
#pragma once

#include "client/core/handle.h"

/* The origin of such an entry. */
#define PRIVATE_ORIGIN INT64_C(-1)

/* Whether nothing of this handle's may be stored, logged, learned or reported. */
bool private_is_on(const struct pinstore *store);

/* The exact host's entry, else the nearest with includeSubDomains; or NULL. */
int private_match(struct pinstore *store, const struct host *host, struct entry **entry,
                  struct error *error);
/* As match_below(). */
int private_below(struct pinstore *store, const json_t *domains, json_t *hosts);
/* Adds or replaces an entry. Past a limit it is refused, and nothing in force is evicted. */
int private_put(struct pinstore *store, const struct entry *entry, struct error *error);
/* Returns whether the host had an entry in force. */
bool private_remove(struct pinstore *store, const char *host);
