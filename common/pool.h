/*
 * The search for every valid path from a server's certificate to a trust anchor. This only chooses
 * candidates: the TLS library validates each one whole.
 */
#pragma once

#include <stdint.h>

#include "common/paths.h"

struct pool;

/* The TLS library's part. A certificate is whatever that library makes it. */
struct path_tools {
    bool (*same)(void *a, void *b);
    /* By names and key identifiers alone. */
    bool (*may_have_issued)(void *issuer, void *subject);
    /* Adds the trusted certificates that are named as its issuer, or as itself. */
    void (*anchors_add)(struct pool *pool, void *certificate);
    /* The last one is the anchor. NULL if the path is valid for a TLS server; else why not. */
    const char *(*validate)(struct pool *pool, void *const *path, size_t length);
};

/* The certificates to build paths from. The first is the server's own. They are borrowed. */
struct pool {
    const struct path_tools *tools;
    void *context;
    size_t count;
    struct pool_member {
        void *certificate;
        struct pin pin;
        unsigned anchors;
        /* A bit for each member that may have issued this one. */
        uint64_t issuers;
    } members[LIMIT_POOL];
};

/* With anchors of 0 for one that the server sent, of which only the first LIMIT_SENT count. */
void pool_add(struct pool *pool, void *certificate, const struct pin *pin, unsigned anchors);
/* Adds to the paths, shortest first. Returns what was wrong with a candidate, or NULL. */
const char *pool_search(struct pool *pool, struct paths *paths);
