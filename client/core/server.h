/* What an adapter finds out about a server, with its own TLS library, for the core to judge. */
#pragma once

#include "client/core/evidence.h"
#include "client/core/rules.h"

enum occasion {
    /* A failure, of a report-only entry too, is logged and reported. */
    OCCASION_HANDSHAKE,
    /* Report-only entries have had their say. */
    OCCASION_REUSE,
    /* Nothing is logged: a session or connection that fails gives way to a new one. */
    OCCASION_RESUMPTION,
};

/* An adapter makes it the first member of a struct of its own, on the heap. */
struct server {
    enum occasion occasion;
    struct leaf leaf;
    struct evidence evidence;
    /* The program may yet verify another name, so the certificate need not bear the SNI name. */
    bool name_may_follow;
    /*
     * Adds every other valid path to the evidence, and returns the first fault met or NULL. It is
     * called once at most, and only if the paths so far will not do.
     */
    const char *(*search)(struct server *server, const struct rules *rules);
    /* Or NULL. The same again, where the first search cuts corners. It comes before a refusal. */
    const char *(*search_fully)(struct server *server, const struct rules *rules);
    /* For the log and reports. The core calls chain_details_free() whatever the result. */
    bool (*describe)(struct server *server, const struct host *host, struct chain_details *details);
    /* Adds to an object, from pin to subject, those of the pins that are the system's CAs. */
    void (*name_pins)(struct server *server, const struct entry *entry, json_t *subjects);

    /* The core's. `chosen` is room for its work, which a small stack has not. */
    struct chains chosen;
    bool searched, searched_fully;
    const char *fault;
    /* A full handshake would be logged by a report-only entry that has not seen this server. */
    bool trial_pending;
};

/* Marks the certificates in a pool that an admin's pin turns into anchors. */
void server_anchor_sent(const struct server *server, const struct rules *rules, struct pool *pool);
