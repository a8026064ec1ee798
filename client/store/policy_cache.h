/* What a handle keeps of its app's policy, for as long as the daemon's config stays the same. */
#pragma once

#include <stdint.h>

#include "client/base/lock.h"
#include "common/policy/policy.h"

struct policy_cache {
    struct lock lock;
    /* The config that the rest comes from, as map_config_stamp() names it; or 0. */
    uint64_t stamp;
    /* The policy for every host, or NULL if it is too large to copy. */
    struct policy *policy;
    /* If it is too large: cached GetPolicy replies, by host. */
    json_t *replies;
};

enum cache_result {
    CACHE_HIT,
    /* The policy is too large to copy, and the answer is not among the replies. */
    CACHE_MISS,
    /* It is from another config, or empty. */
    CACHE_STALE,
    CACHE_OUT_OF_MEMORY,
};

/* On a hit, gives the policy for a host, or with NULL the base policy. The caller releases it. */
enum cache_result policy_cache_get(struct policy_cache *cache, uint64_t stamp,
                                   const struct host *host, json_t **policy);
/* On a hit, has added to `hosts` each domain of the policy that is one label below `domains`. */
enum cache_result policy_cache_hosts_under(struct policy_cache *cache, uint64_t stamp,
                                           const json_t *domains, json_t *hosts);

/* Starts again for another config. It takes the policy, which is NULL if too large to copy. */
void policy_cache_reset(struct policy_cache *cache, uint64_t stamp, struct policy *policy);
/* Keeps a copy of a GetPolicy reply, if memory allows. */
void policy_cache_add(struct policy_cache *cache, uint64_t stamp, const struct host *host,
                      json_t *policy);
/* Call in the child of a fork(). */
void policy_cache_forked(struct policy_cache *cache);
