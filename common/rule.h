/* The rules of RFC 7469 that need no store, as pure functions. */
#pragma once

#include "common/entry.h"
#include "common/header.h"
#include "common/paths.h"

/* §4.1 suggests 60 days. */
#define RULE_DEFAULT_CAP INT64_C(5184000)

enum outcome {
    OUTCOME_IGNORED,
    OUTCOME_NOTED,
    OUTCOME_REMOVED,
};

const char *outcome_name(enum outcome outcome);

/* §2.3.3. An entry with max-age=N is in force for N seconds. */
static inline bool rule_expired(int64_t expiration_date, int64_t now) {
    return expiration_date <= now;
}

/* §2.3.3 */
int64_t rule_expiration_date(int64_t pin_date, int64_t max_age, int64_t cap);
/* §2.6, and a preload list's forbidden keys. */
bool rule_chain_passes(const struct entry *entry, const struct chain *chain);

/* The connection that a header came over. */
struct rule_connection {
    /* Its host is an IP address. */
    bool address;
    bool no_chain;
    /* The admin has exempted its host. */
    bool exempt;
    /* From its verdict. */
    bool bypassed, violated;
};

/* §2.5: why no header counts on this connection; or NULL. */
const char *rule_connection_objection(const struct rule_connection *connection);
/* §2.1.1: why a Report-Only header cannot be judged; or NULL. */
const char *rule_report_only_objection(const struct header *header);
/*
 * §2.1.1, §2.3.1 and §2.5: what a well-formed header does when it came over a sound connection.
 * With NULL for the paths, only what can be told without one is judged. `reason` is NULL for a
 * note.
 */
enum outcome rule_header_outcome(const struct header *header, const struct path_list *paths,
                                 const char **reason);
/* §2.3.3: the entry that a header describes. It borrows from all its arguments. */
struct entry rule_header_entry(const struct header *header, const char *host, const char *partition,
                               int64_t now, int64_t cap);
/* §2.5: whether the header has pins that the chain must meet, and it meets none. */
bool rule_header_unmet(const struct header *header, bool report_only, const struct chain *chain);
