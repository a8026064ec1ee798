/* The valid paths from a server's certificate to trust anchors. */
#pragma once

#include "common/pin.h"

/* Why a path may end at a certificate. */
enum anchor {
    /* The program, or its app's policy, names it. */
    ANCHOR_OWN = 1,
    ANCHOR_SYSTEM = 2,
    /* Nobody trusts it, but the server sent it and the admin pinned it. */
    ANCHOR_SENT = 4,
};

struct path {
    struct chain chain;
    /* A set of enum anchor. */
    unsigned anchors;
};

/* Paths that are held elsewhere. */
struct path_list {
    const struct path *items;
    size_t count;
};

/* Room for all of one server's paths. A zeroed one is empty. */
struct paths {
    size_t count;
    struct path items[LIMIT_PATHS];
};

static inline struct path_list paths_list(const struct paths *paths) {
    return (struct path_list){paths->items, paths->count};
}

/* The path with exactly these keys, or NULL. */
struct path *paths_find(struct paths *paths, const struct chain *chain);
/* A known path gains the anchors. One past the limit is dropped. */
void paths_add(struct paths *paths, const struct chain *chain, unsigned anchors);

/* How many of the pins are in at least one of the paths. */
size_t paths_count_matches(struct path_list paths, const struct pin *pins, size_t count);

/* Those of the admin's bypass CAs that one server's paths end at. */
struct bypass_cas {
    size_t count;
    struct pin pins[LIMIT_PATHS];
};

/* Sets `found` from a list of all the bypass CAs. */
void paths_find_bypass(struct path_list paths, const struct pin *all, size_t count,
                       struct bypass_cas *found);
/* The key of the path's trust anchor, or NULL if the path is empty. */
const struct pin *path_anchor(const struct path *path);
