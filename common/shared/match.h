/* Which entry applies to a host (§2.3.3, §2.7). The daemon and the library both use this. */
#pragma once

#include "common/host.h"
#include "common/shared/index.h"

/* The entries are the match's own. */
struct match {
    /* For each stored source: the exact host, else the nearest with includeSubDomains. */
    struct entry *best[SOURCE_NOTED + 1];
    /* The admin's report-only entry, found in the same way. */
    struct entry *trial;
    /* The daemon wants to hear of valid chains. */
    bool learning;
    /* The admin has paused the admin and preload pins. */
    bool is_pausing;
    /* From match_apply_pause(): the pins that apply have become the trial. */
    bool is_paused;
};

enum match_failure {
    MATCH_NO_MEMORY = -1,
    /* Only in a published file. */
    MATCH_DAMAGED = -2,
};

/*
 * Returns 0 or a failure, and then holds nothing. A NULL partition passes over noted entries
 * altogether.
 */
int match_find(const struct index *index, const struct host *host, const char *partition,
               int64_t now, struct match *match);
/*
 * During a pause, makes the admin or preload pins that apply the trial, in the place of any other.
 * What they override stays overridden. Call it once the match is complete.
 */
void match_apply_pause(struct match *match);
/* The entry of the first source that has one, which may be an exemption; or NULL. */
const struct entry *match_applied(const struct match *match);
/* The entry of the first source that has one; or NULL if there is none, or it is an exemption. */
const struct entry *match_enforced(const struct match *match);
void match_free(struct match *match);

/*
 * Adds to a list the hosts with an entry one label below any of the domains, which are the keys of
 * an object. It reads the whole index, and fails only for lack of memory.
 */
int match_hosts_under(const struct index *index, const json_t *domains, const char *partition,
                      json_t *hosts);
/* Adds one host to that list, if it is such a host. */
int match_add_if_under(const char *host, const json_t *domains, json_t *hosts);
