#include "client/store/lookup.h"

#include "client/store/policy.h"

static const struct backend *backend_of(const struct pinstore *store) {
    return store->published.folder ? &published_backend : &index_backend;
}

/* Whatever overrides a noted entry overrides a private one. */
static bool private_notes_apply(const struct pinstore *store, const struct host_pins *pins) {
    if (!private_notes_are_on(&store->private_notes) || pins->exempt)
        return false;
    return !pins->stored || pins->stored->source == SOURCE_NOTED;
}

int lookup_entries(struct pinstore *store, const char *name, struct host_pins *pins,
                   struct error *error) {
    host_pins_init(pins);
    if (backend_of(store)->lookup(store, name, pins, error) < 0)
        return -1;
    if (!private_notes_apply(store, pins))
        return 0;
    return private_notes_match(&store->private_notes, &pins->host, handle_partition(store),
                               &pins->private_entry, error);
}

int lookup_host(struct pinstore *store, const char *name, struct host_pins *pins,
                struct error *error) {
    if (lookup_entries(store, name, pins, error) < 0)
        return -1;
    return lookup_policy(store, pins, error);
}

int lookup_policy(struct pinstore *store, struct host_pins *pins, struct error *error) {
    if (!store->app)
        return 0;
    pins->policy = policy_get(store, *pins->host.name ? pins->host.name : NULL, error);
    return pins->policy ? 0 : -1;
}

int lookup_hosts_under(struct pinstore *store, const json_t *domains, json_t *hosts,
                       struct error *error) {
    if (backend_of(store)->hosts_under(store, domains, hosts, error) < 0)
        return -1;
    if (!private_notes_are_on(&store->private_notes))
        return 0;
    return private_notes_hosts_under(&store->private_notes, domains, hosts, error);
}

int lookup_bypass(struct pinstore *store, const char *host, struct path_list paths,
                  struct bypass_cas *found, struct error *error) {
    return backend_of(store)->find_bypass(store, host, paths, found, error);
}

bool lookup_is_learning(struct pinstore *store) {
    struct host_pins pins;
    struct error ignored;
    bool is_learning = lookup_entries(store, "invalid", &pins, &ignored) == 0 && pins.learning;
    host_pins_free(&pins);
    return is_learning;
}

void lookup_prepare(struct pinstore *store) {
    lookup_is_learning(store);
}
