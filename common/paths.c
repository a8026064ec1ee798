#include "common/paths.h"

#include <string.h>

enum {
    /* Certificates that all cross-sign each other make more candidates than can be counted. */
    MOST_STEPS = 20000,
};

_Static_assert(LIMIT_POOL <= 64, "a member's issuers are the bits of one word");

struct search {
    struct pool *pool;
    struct paths *paths;
    /* The candidate so far, as numbers of members. */
    size_t path[LIMIT_CHAIN];
    int steps, signatures;
    const char *fault;
};

static uint8_t *paths_find(struct paths *paths, const struct chain *chain) {
    for (size_t i = 0; i < paths->chains.count; i++) {
        const struct chain *known = &paths->chains.items[i];
        if (known->count == chain->count &&
            memcmp(known->pins, chain->pins, chain->count * sizeof(struct pin)) == 0)
            return &paths->anchors[i];
    }
    return NULL;
}

void paths_add(struct paths *paths, const struct chain *chain, unsigned anchors) {
    uint8_t *known = paths_find(paths, chain);
    if (known) {
        *known |= anchors;
    } else if (paths->chains.count < LIMIT_PATHS) {
        paths->anchors[paths->chains.count] = (uint8_t)anchors;
        paths->chains.items[paths->chains.count++] = *chain;
    }
}

void pool_add(struct pool *pool, void *certificate, const struct pin *pin, unsigned anchors) {
    for (size_t i = 0; i < pool->count; i++) {
        if (pool->tools->same(pool->members[i].certificate, certificate)) {
            pool->members[i].anchors |= anchors;
            /* The trusted copy may carry the admin's limits on what it is trusted for. */
            if (anchors && i > 0)
                pool->members[i].certificate = certificate;
            return;
        }
    }
    if (pool->count < (anchors ? LIMIT_POOL : LIMIT_SENT))
        pool->members[pool->count++] = (struct pool_member){certificate, *pin, anchors, 0};
}

static void candidate_try(struct search *search, size_t length) {
    const struct pool_member *members = search->pool->members;
    unsigned anchors = members[search->path[length - 1]].anchors;
    void *certificates[LIMIT_CHAIN];
    struct chain chain = {length};
    for (size_t i = 0; i < length; i++) {
        certificates[i] = members[search->path[i]].certificate;
        chain.pins[i] = members[search->path[i]].pin;
    }
    const uint8_t *known = paths_find(search->paths, &chain);
    if (!anchors || (known && (*known & anchors) == anchors))
        return;
    search->signatures += (int)length - 1;
    if (search->signatures > LIMIT_SIGNATURES)
        return;
    const char *fault = search->pool->tools->validate(search->pool, certificates, length);
    if (!fault)
        paths_add(search->paths, &chain, anchors);
    else if (!search->fault)
        search->fault = fault;
}

/* No key comes twice in a path, but the server's own may also be its issuer's. */
static bool member_fits(const struct search *search, size_t length, size_t number) {
    const struct pool_member *members = search->pool->members;
    if (!(members[search->path[length - 1]].issuers >> number & 1))
        return false;
    for (size_t i = 1; i < length; i++)
        if (pins_contain(&members[search->path[i]].pin, 1, &members[number].pin))
            return false;
    return true;
}

/* Tries the candidates of one length, and says whether there were any. */
static bool length_try(struct search *search, size_t wanted) {
    bool reached = false;
    /* For each place in the path, the member to try there next. */
    size_t next[LIMIT_CHAIN + 1] = {[1] = 1};
    for (size_t length = 1; length > 0 && search->signatures <= LIMIT_SIGNATURES;) {
        if (length == wanted) {
            reached = true;
            candidate_try(search, length--);
        } else if (next[length] == search->pool->count) {
            length--;
        } else if (member_fits(search, length, next[length]++)) {
            if (++search->steps > MOST_STEPS)
                return false;
            search->path[length] = next[length] - 1;
            next[++length] = 1;
        }
    }
    return reached;
}

const char *pool_search(struct pool *pool, struct paths *paths) {
    if (pool->count == 0)
        return "no certificate was verified";
    for (size_t i = 0; i < pool->count; i++)
        pool->tools->anchors_add(pool, pool->members[i].certificate);
    for (size_t i = 0; i < pool->count; i++)
        for (size_t j = 1; j < pool->count; j++)
            if (i != j && pool->tools->may_have_issued(pool->members[j].certificate,
                                                       pool->members[i].certificate))
                pool->members[i].issuers |= UINT64_C(1) << j;

    struct search search = {pool, paths};
    size_t length = 1;
    while (length <= LIMIT_CHAIN && length_try(&search, length))
        length++;
    if (search.fault)
        return search.fault;
    if (length > LIMIT_CHAIN)
        return "certificate chain too long";
    if (search.steps > MOST_STEPS)
        return "its certificates make too many paths to try";
    return NULL;
}
