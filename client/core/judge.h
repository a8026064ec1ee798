/* Pin Validation of a TLS connection (§2.6), the same for new, resumed and reused ones. */
#pragma once

#include "client/core/ask.h"

/* All that applies to one host. With no name, only an app's base policy does. */
struct rules {
    struct answer answer;
    json_t *policy;
    struct entry *app_entry;
};

/* Returns 0, or a failure that it has put in words. Call rules_free() whatever the result. */
int rules_get(struct pinstore *store, const char *name, struct rules *rules);
void rules_free(struct rules *rules);
/* Whether the host must show a valid certificate, whatever the program would accept. */
bool rules_bind(const struct rules *rules);

enum occasion {
    /* A failure, of a report-only entry too, is logged and reported. */
    OCCASION_HANDSHAKE,
    /* Report-only entries have had their say. */
    OCCASION_REUSE,
    /* As for reuse, but nothing is logged: the server may have other keys by now. */
    OCCASION_RESUMPTION,
};

/* What an adapter has found out about a server, with its own TLS library. */
struct facts {
    enum occasion occasion;
    /* The validated chain; empty if there is none. */
    const struct chain *chain;
    /* It ends at one of the system's anchors. Known only under an app's policy. */
    bool system_anchor;
    /* In words, or NULL: the first error in the chain; and that, or else a wrong name. */
    const char *chain_fault, *fault;
    /* Asked only when a chain fails. Call chain_details_free() whatever the result. */
    bool (*describe)(const void *connection, const struct host *host,
                     struct chain_details *details);
    const void *connection;
};

/* Returns 1 to pass, 0 if not pinned, or a failure that it has put in words. */
int judge(struct pinstore *store, const struct rules *rules, const struct facts *facts);
