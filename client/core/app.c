#include "client/core/app.h"

#include "client/core/ask.h"
#include "common/policy/saved.h"

enum {
    HOSTS_MAX = 64,
};

void app_copy_drop(struct app_copy *copy) {
    json_decref(copy->hosts);
    policy_free(copy->policy);
    *copy = (struct app_copy){0};
}

static int copy_read(const struct app_copy *copy, const struct host *host, json_t **policy,
                     struct error *error) {
    json_t *kept = json_object_get(copy->hosts, host ? host->name : "");
    if (!copy->policy && !kept)
        return 0;
    *policy = kept ? json_copy(kept) : policy_for_host(copy->policy, host);
    return *policy ? 1 : error_memory(error);
}

static int copy_fetch(struct pinstore *store, struct app_copy *copy, struct error *error) {
    json_t *parameters = ask_about(NULL, NULL, store->app, error);
    json_t *reply = parameters ? link_call(&store->link, "GetApp", parameters, error) : NULL;
    json_t *saved = json_object_get(reply, "saved");
    copy->policy = json_is_object(saved) ? policy_restore(saved) : NULL;
    int result = !reply ? -1 : json_is_object(saved) && !copy->policy ? error_memory(error) : 0;
    json_decref(reply);
    return result;
}

/* The stamp is read before the call, so a reload in between only makes the copy look too old. */
int app_policy_get(struct pinstore *store, const struct host *host, json_t **policy,
                   uint64_t *stamp, struct error *error) {
    struct app_copy fresh = {0};
    int result = map_stamp(&store->map, &store->link, &fresh.stamp, error);
    if (result <= 0)
        return result;
    *stamp = fresh.stamp;
    lock_take(&store->map.lock);
    bool current = store->app_copy.stamp == fresh.stamp;
    result = current ? copy_read(&store->app_copy, host, policy, error) : 0;
    lock_release(&store->map.lock);
    if (current)
        return result;
    if (copy_fetch(store, &fresh, error) < 0)
        return -1;
    result = copy_read(&fresh, host, policy, error);
    lock_take(&store->map.lock);
    app_copy_drop(&store->app_copy);
    store->app_copy = fresh;
    lock_release(&store->map.lock);
    return result;
}

void app_policy_keep(struct pinstore *store, const struct host *host, json_t *policy,
                     uint64_t stamp) {
    struct app_copy *copy = &store->app_copy;
    lock_take(&store->map.lock);
    if (copy->stamp == stamp) {
        if (!copy->hosts)
            copy->hosts = json_object();
        if (json_object_size(copy->hosts) == HOSTS_MAX)
            json_object_clear(copy->hosts);
        json_object_set_new(copy->hosts, host ? host->name : "", json_copy(policy));
    }
    lock_release(&store->map.lock);
}

int app_below(struct pinstore *store, const json_t *domains, json_t *hosts, struct error *error) {
    json_t *base = NULL;
    uint64_t stamp;
    /* It brings the copy up to date. */
    int result = app_policy_get(store, NULL, &base, &stamp, error);
    json_decref(base);
    if (result <= 0)
        return result;
    lock_take(&store->map.lock);
    const struct policy *policy = store->app_copy.policy;
    result = !policy ? 0 : policy_below(policy, domains, hosts) < 0 ? error_memory(error) : 1;
    lock_release(&store->map.lock);
    return result;
}
