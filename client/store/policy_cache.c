#include "client/store/policy_cache.h"

enum {
    MOST_REPLIES = 64,
};

static const char *key_of(const struct host *host) {
    return host ? host->name : "";
}

static enum cache_result locked_get(const struct policy_cache *cache, const struct host *host,
                                    json_t **policy) {
    json_t *reply = json_object_get(cache->replies, key_of(host));
    if (reply)
        *policy = json_copy(reply);
    else if (cache->policy)
        *policy = policy_for_host(cache->policy, host);
    else
        return CACHE_MISS;
    return *policy ? CACHE_HIT : CACHE_OUT_OF_MEMORY;
}

enum cache_result policy_cache_get(struct policy_cache *cache, uint64_t stamp,
                                   const struct host *host, json_t **policy) {
    enum cache_result result = CACHE_STALE;
    lock_take(&cache->lock);
    if (cache->stamp == stamp)
        result = locked_get(cache, host, policy);
    lock_release(&cache->lock);
    return result;
}

enum cache_result policy_cache_hosts_under(struct policy_cache *cache, uint64_t stamp,
                                           const json_t *domains, json_t *hosts) {
    enum cache_result result = CACHE_HIT;
    lock_take(&cache->lock);
    if (cache->stamp != stamp)
        result = CACHE_STALE;
    else if (!cache->policy)
        result = CACHE_MISS;
    else if (policy_domains_under(cache->policy, domains, hosts) < 0)
        result = CACHE_OUT_OF_MEMORY;
    lock_release(&cache->lock);
    return result;
}

void policy_cache_reset(struct policy_cache *cache, uint64_t stamp, struct policy *policy) {
    lock_take(&cache->lock);
    json_decref(cache->replies);
    policy_free(cache->policy);
    cache->stamp = stamp;
    cache->policy = policy;
    cache->replies = NULL;
    lock_release(&cache->lock);
}

void policy_cache_add(struct policy_cache *cache, uint64_t stamp, const struct host *host,
                      json_t *policy) {
    lock_take(&cache->lock);
    if (cache->stamp == stamp) {
        if (!cache->replies)
            cache->replies = json_object();
        if (json_object_size(cache->replies) == MOST_REPLIES)
            json_object_clear(cache->replies);
        json_object_set_new(cache->replies, key_of(host), json_copy(policy));
    }
    lock_release(&cache->lock);
}

/* What another thread may have been changing is given up, and asked for again. */
void policy_cache_forked(struct policy_cache *cache) {
    if (!lock_recover(&cache->lock))
        return;
    cache->stamp = 0;
    cache->policy = NULL;
    cache->replies = NULL;
}
