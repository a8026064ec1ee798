/* One chain that a server sends, and what it proves. */
#pragma once

#include "client/cli/authorities.h"
#include "common/host.h"
#include "common/openssl/search.h"

enum chain_trust {
    /* It has a valid path to a trusted CA, and the right name. */
    TRUST_VALID,
    /* It leads to a trusted CA, but has a fault: it has expired, say, or is for another name. */
    TRUST_INVALID,
    /* These lead to no trusted CA, so anybody could have made them. They may have a fault too. */
    TRUST_SELF_SIGNED,
    /* The server sends the root. */
    TRUST_PRIVATE_CA,
    TRUST_UNKNOWN_CA,
};

struct live_key {
    struct pin pin;
    /* Of the certificates for this key, the one that lasts longest, and its end. */
    X509 *certificate;
    int64_t not_after;
};

struct live_chain {
    STACK_OF(X509) *served;
    /* Strings: the addresses that sent it. It is empty if a proxy chose the address. */
    json_t *addresses;

    /* The rest is live_chain_validate()'s. */
    enum chain_trust trust;
    /* Or NULL. */
    const char *fault;
    /* Whether or not it is trusted. */
    bool self_signed;
    /* With no trusted CA, the valid paths to certificates that were sent, as ANCHOR_SENT. */
    struct paths paths;
    /* For each key of each path, the certificate that lasts longest in that place. */
    X509 *certificates[LIMIT_PATHS][LIMIT_CHAIN];
    /* The server's own key, and then each other on those paths. What is merely sent is left out. */
    struct live_key keys[LIMIT_POOL];
    size_t key_count;
};

/* Where the trusted CAs are. Either may be NULL. */
struct live_anchors {
    X509_STORE *system;
    const STACK_OF(X509) *own;
};

/* It may be called again, with other anchors. False if memory runs out. */
bool live_chain_validate(struct live_chain *chain, const struct host *host,
                         const struct live_anchors *anchors);
bool live_chain_is_untrusted(const struct live_chain *chain);
/* Or NULL. */
const struct live_key *live_chain_key(const struct live_chain *chain, const struct pin *pin);
/* The last certificate that was sent on the way up from the server's own. */
X509 *live_chain_top(const struct live_chain *chain);
void live_chain_clear(struct live_chain *chain);
