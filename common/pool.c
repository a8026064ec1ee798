#include "common/pool.h"

enum {
    /* Certificates that all cross-sign each other make more candidates than can be counted. */
    MOST_STEPS = 20000,
};

_Static_assert(LIMIT_POOL <= 64, "a member's issuers are the bits of one word");

struct pool_walk {
    struct pool *pool;
    struct paths *paths;
    /* The candidate so far, as numbers of members. The first is the server's own certificate. */
    size_t candidate[LIMIT_CHAIN];
    /* How many candidates of the wanted length have been met. */
    size_t candidates_met;
    int steps;
    int signatures;
    /* What was wrong with the first candidate that failed, or NULL. */
    const char *fault;
};

void pool_add(struct pool *pool, void *certificate, const struct pin *pin, unsigned anchors) {
    for (size_t i = 0; i < pool->count; i++) {
        if (!pool->tools->same(pool->members[i].certificate, certificate))
            continue;
        pool->members[i].anchors |= anchors;
        /* The trusted copy may carry the admin's limits on what it is trusted for. */
        if (anchors && i > 0)
            pool->members[i].certificate = certificate;
        return;
    }
    if (!anchors && pool->count >= LIMIT_SENT)
        return;
    if (pool->count < LIMIT_POOL)
        pool->members[pool->count++] = (struct pool_member){certificate, *pin, anchors, 0};
}

static bool is_over_limit(const struct pool_walk *walk) {
    return walk->steps > MOST_STEPS || walk->signatures > LIMIT_SIGNATURES;
}

static void candidate_validate(struct pool_walk *walk, size_t length) {
    const struct pool_member *members = walk->pool->members;
    unsigned anchors = members[walk->candidate[length - 1]].anchors;
    if (!anchors)
        return;

    void *certificates[LIMIT_CHAIN];
    struct chain chain = {length};
    for (size_t i = 0; i < length; i++) {
        certificates[i] = members[walk->candidate[i]].certificate;
        chain.pins[i] = members[walk->candidate[i]].pin;
    }
    const struct path *known = paths_find(walk->paths, &chain);
    if (known && (known->anchors & anchors) == anchors)
        return;

    walk->signatures += (int)length - 1;
    if (is_over_limit(walk))
        return;
    const char *fault = walk->pool->tools->validate(walk->pool, certificates, length);
    if (!fault)
        paths_add(walk->paths, &chain, anchors);
    else if (!walk->fault)
        walk->fault = fault;
}

/* No key comes twice in a path, but the server's own may also be its issuer's. */
static bool may_come_next(const struct pool_walk *walk, size_t length, size_t member) {
    const struct pool_member *members = walk->pool->members;
    uint64_t issuers = members[walk->candidate[length - 1]].issuers;
    if (!(issuers & UINT64_C(1) << member))
        return false;
    for (size_t i = 1; i < length; i++)
        if (pin_equal(&members[walk->candidate[i]].pin, &members[member].pin))
            return false;
    return true;
}

/* Validates each candidate of the wanted length that begins with the first `length` members. */
// NOLINTNEXTLINE(misc-no-recursion): it goes no deeper than LIMIT_CHAIN
static void candidate_extend(struct pool_walk *walk, size_t length, size_t wanted) {
    if (length == wanted) {
        walk->candidates_met++;
        candidate_validate(walk, length);
        return;
    }
    for (size_t member = 1; member < walk->pool->count && !is_over_limit(walk); member++) {
        if (!may_come_next(walk, length, member))
            continue;
        walk->steps++;
        walk->candidate[length] = member;
        candidate_extend(walk, length + 1, wanted);
    }
}

/* Adding anchors makes the pool grow, and the new members may have anchors above them too. */
static void issuers_find(struct pool *pool) {
    for (size_t i = 0; i < pool->count; i++)
        pool->tools->anchors_add(pool, pool->members[i].certificate);
    for (size_t i = 0; i < pool->count; i++) {
        struct pool_member *subject = &pool->members[i];
        for (size_t j = 1; j < pool->count; j++)
            if (i != j &&
                pool->tools->may_have_issued(pool->members[j].certificate, subject->certificate))
                subject->issuers |= UINT64_C(1) << j;
    }
}

const char *pool_search(struct pool *pool, struct paths *paths) {
    if (pool->count == 0)
        return "no certificate was verified";
    issuers_find(pool);

    struct pool_walk walk = {pool, paths};
    size_t length = 1;
    for (; length <= LIMIT_CHAIN; length++) {
        walk.candidates_met = 0;
        candidate_extend(&walk, 1, length);
        if (walk.candidates_met == 0 || is_over_limit(&walk))
            break;
    }
    if (walk.fault)
        return walk.fault;
    if (length > LIMIT_CHAIN)
        return "certificate chain too long";
    if (walk.steps > MOST_STEPS)
        return "its certificates make too many paths to try";
    return NULL;
}
