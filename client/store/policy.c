#include "client/store/policy.h"

#include "client/store/parameters.h"
#include "common/date.h"
#include "common/policy/saved.h"

static json_t *app_call(struct pinstore *store, const char *method, const char *name,
                        struct error *error) {
    json_t *parameters = parameters_new(name, NULL, store->app, error);
    if (!parameters)
        return NULL;
    return link_call(&store->link, method, parameters, error);
}

static json_t *socket_policy(struct pinstore *store, const char *name, struct error *error) {
    json_t *reply = app_call(store, "GetPolicy", name, error);
    if (!reply)
        return NULL;
    json_t *policy = json_incref(json_object_get(reply, "policy"));
    json_decref(reply);
    /* A reply that lacks a field must not pass for a policy that asks nothing. */
    if (json_is_object(json_object_get(policy, "trustAnchors")) &&
        json_object_get(policy, "pinSet"))
        return policy;
    json_decref(policy);
    link_nonsense("GetPolicy", error);
    return NULL;
}

/* The stamp was read before this call, so a reload in between only makes the copy look too old. */
static int cache_renew(struct pinstore *store, uint64_t stamp, struct error *error) {
    json_t *reply = app_call(store, "GetApp", NULL, error);
    if (!reply)
        return -1;
    json_t *saved = json_object_get(reply, "saved");
    bool is_copyable = json_is_object(saved);
    struct policy *policy = is_copyable ? policy_restore(saved) : NULL;
    json_decref(reply);
    if (is_copyable && !policy)
        return error_memory(error);
    policy_cache_reset(&store->policy_cache, stamp, policy);
    return 0;
}

static json_t *cached_policy(struct pinstore *store, const struct host *host, const char *name,
                             uint64_t stamp, struct error *error) {
    json_t *policy = NULL;
    enum cache_result result = policy_cache_get(&store->policy_cache, stamp, host, &policy);
    if (result == CACHE_STALE) {
        if (cache_renew(store, stamp, error) < 0)
            return NULL;
        result = policy_cache_get(&store->policy_cache, stamp, host, &policy);
    }
    if (result == CACHE_HIT)
        return policy;
    if (result == CACHE_OUT_OF_MEMORY) {
        error_memory(error);
        return NULL;
    }
    policy = socket_policy(store, name, error);
    if (policy)
        policy_cache_add(&store->policy_cache, stamp, host, policy);
    return policy;
}

json_t *policy_fetch(struct pinstore *store, const char *name, struct error *error) {
    struct host host;
    uint64_t stamp;
    /* The daemon maps an international name, and says what is wrong with a bad one. */
    if (name && host_canonicalize(name, &host, error) < 0)
        return socket_policy(store, name, error);
    enum map_result result = map_config_stamp(&store->map, &store->link, &stamp, error);
    if (result == MAP_FAILURE)
        return NULL;
    if (result == MAP_UNSURE)
        return socket_policy(store, name, error);
    return cached_policy(store, name ? &host : NULL, name, stamp, error);
}

struct app_policy *policy_get(struct pinstore *store, const char *name, struct error *error) {
    json_t *json = policy_fetch(store, name, error);
    if (!json)
        return NULL;
    return app_policy_parse(json, date_now(), error);
}

enum map_result policy_hosts_under(struct pinstore *store, const json_t *domains, json_t *hosts,
                                   struct error *error) {
    uint64_t stamp;
    enum map_result mapped = map_config_stamp(&store->map, &store->link, &stamp, error);
    if (mapped != MAP_ANSWERED)
        return mapped;
    enum cache_result result =
        policy_cache_hosts_under(&store->policy_cache, stamp, domains, hosts);
    if (result == CACHE_STALE) {
        if (cache_renew(store, stamp, error) < 0)
            return MAP_FAILURE;
        result = policy_cache_hosts_under(&store->policy_cache, stamp, domains, hosts);
    }
    if (result == CACHE_OUT_OF_MEMORY) {
        error_memory(error);
        return MAP_FAILURE;
    }
    return result == CACHE_HIT ? MAP_ANSWERED : MAP_UNSURE;
}
