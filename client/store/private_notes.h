/* Private browsing: what a handle has noted for itself alone. Any thread may use it. */
#pragma once

#include "common/entry.h"
#include "common/host.h"

/* A zeroed one is off. */
struct private_notes {
    /* From each host and partition to its record, held in a JSON string. NULL while it is off. */
    json_t *records;
    size_t bytes;
};

/* False if memory runs out. */
bool private_notes_start(struct private_notes *notes);
/* Forgets them all. */
void private_notes_end(struct private_notes *notes);

static inline bool private_notes_are_on(const struct private_notes *notes) {
    return notes->records != NULL;
}

/* Gives the exact host's entry, else the nearest with includeSubDomains, else NULL. */
int private_notes_match(struct private_notes *notes, const struct host *host, const char *partition,
                        struct entry **entry, struct error *error);
/* Adds to `hosts` each noted host that is one label below one of `domains`. */
int private_notes_hosts_under(struct private_notes *notes, const json_t *domains, json_t *hosts,
                              struct error *error);
/* Adds or replaces an entry. Past a limit it is refused, and nothing in force is evicted. */
int private_notes_put(struct private_notes *notes, const struct entry *entry, struct error *error);
/* Returns whether the host had an entry in force. */
bool private_notes_remove(struct private_notes *notes, const char *host, const char *partition);
