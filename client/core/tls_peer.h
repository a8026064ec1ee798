/* What an adapter finds out about a server, with its own TLS library, for the core to judge. */
#pragma once

#include "client/core/evidence.h"
#include "client/core/hosts.h"
#include "client/store/parameters.h"
#include "common/pool.h"

/* Why a verdict is wanted, which decides what is logged. */
enum occasion {
    /* A full handshake. Every failure is logged and reported, that of a report-only entry too. */
    OCCASION_HANDSHAKE,
    /* An earlier handshake is relied on again. A refusal is logged; report-only entries are
     * skipped. */
    OCCASION_REUSE,
    /* Nothing is logged, as for a stored session that can give way to a full handshake. */
    OCCASION_DRY_RUN,
};

struct tls_peer;

/* What the core asks of the TLS library. */
struct tls_peer_methods {
    /*
     * Adds every other valid path to the evidence, and returns the first fault met or NULL. It is
     * called once at most, and only if the paths so far will not do.
     */
    const char *(*search)(struct tls_peer *peer);
    /* Or NULL. A slower search, where the first one cuts corners. It comes before a refusal. */
    const char *(*search_fully)(struct tls_peer *peer);
    /* For the log and reports. The core calls chain_details_free() whatever the result. */
    bool (*describe)(struct tls_peer *peer, const struct host *host, struct chain_details *details);
    /* Adds to an object, from pin to subject, those of the entry's pins that are the system's CAs.
     */
    void (*name_pins)(struct tls_peer *peer, const struct entry *entry, json_t *subjects);
};

/* An adapter makes it the first member of a struct of its own, on the heap. */
struct tls_peer {
    const struct tls_peer_methods *methods;
    enum occasion occasion;
    struct leaf leaf;
    struct evidence evidence;
    struct peer_hosts hosts;
    /* The program may yet verify another name, so the certificate need not bear the SNI name. */
    bool name_may_follow;

    /* The core sets the rest. */
    bool searched, searched_fully;
    /* What the last search found wrong, or NULL. */
    const char *fault;
    /* After a dry run: a full handshake would be logged by a report-only entry that is new. */
    bool trial_pending;
};

/* For the log, in which the lines of one handshake are merged. It is never 0. */
uint64_t handshake_id_of(const unsigned char random[32]);

/* Frees what it holds, but not the struct. */
void tls_peer_clear(struct tls_peer *peer);

/* Each runs that search, unless it has been run or the adapter has none. */
void tls_peer_search(struct tls_peer *peer);
void tls_peer_search_fully(struct tls_peer *peer);
/* Rule 5: marks the certificates in a pool that an admin's pin turns into anchors. */
void tls_peer_anchor_sent(const struct tls_peer *peer, struct pool *pool);

/* What verdict_decide() is to be told of it, but for the name. It points into the peer. */
struct validation tls_peer_validation(const struct tls_peer *peer);
/* In words, why it has no path to a trusted CA. */
const char *tls_peer_path_fault(const struct tls_peer *peer);
