/* Answers come from the daemon's index, with no system call, whenever that is sure to be current.
 */
#include "client/store/backend.h"
#include "client/store/policy.h"

static int index_lookup(struct pinstore *store, const char *name, struct host_pins *pins,
                        struct error *error) {
    if (host_canonicalize(name, &pins->host, error) < 0) {
        if (host_is_ascii(name))
            return -1;
        /* Only the daemon can map an international name. */
        return socket_backend.lookup(store, name, pins, error);
    }
    struct match match;
    enum map_result result =
        map_match(&store->map, &store->link, &pins->host, handle_partition(store), &match, error);
    if (result == MAP_FAILURE)
        return -1;
    if (result == MAP_UNSURE)
        return socket_backend.lookup(store, name, pins, error);
    host_pins_take_match(pins, &match);
    return 0;
}

static int index_hosts_under(struct pinstore *store, const json_t *domains, json_t *hosts,
                             struct error *error) {
    enum map_result result =
        map_hosts_under(&store->map, &store->link, domains, handle_partition(store), hosts, error);
    if (result == MAP_ANSWERED && store->app)
        result = policy_hosts_under(store, domains, hosts, error);
    if (result == MAP_FAILURE)
        return -1;
    if (result == MAP_ANSWERED)
        return 0;
    json_array_clear(hosts);
    return socket_backend.hosts_under(store, domains, hosts, error);
}

static int index_find_bypass(struct pinstore *store, const char *host, struct path_list paths,
                             struct bypass_cas *found, struct error *error) {
    if (map_find_bypass(&store->map, paths, found))
        return 0;
    return socket_backend.find_bypass(store, host, paths, found, error);
}

const struct backend index_backend = {index_lookup, index_hosts_under, index_find_bypass};
