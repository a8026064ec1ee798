#include "client/cli/verify/hosts.h"

#include <string.h>

#include "client/cli/verify/verdict.h"
#include "common/date.h"

/* Each list of hosts is a buffer of struct host, and may have repeats. */
struct found {
    struct buffer pinned, exempt;
    /* From each host to the ports of its own entries, even of those that another overrides. */
    json_t *ports;
};

static int host_append(struct buffer *hosts, const char *name, struct error *error) {
    struct host host = {0};
    if (host_canonicalize(name, &host, error) < 0)
        return -1;
    return buffer_append(hosts, &host, sizeof(host)) ? 0 : error_memory(error);
}

static int entry_visit(const struct entry *entry, void *context, struct error *error) {
    struct found *found = context;
    if (entry->exempt && entry->source == SOURCE_PRELOAD)
        return 0;
    struct port_set ports = {0};
    port_set_add_text(&ports, json_get_text(found->ports, entry->host));
    port_set_add_text(&ports, entry_ports(entry));
    if (json_object_set_new(found->ports, entry->host, json_string(ports_format(&ports).text)) < 0)
        return error_memory(error);
    return host_append(entry->exempt ? &found->exempt : &found->pinned, entry->host, error);
}

static int exempt_sift(const struct sources *sources, struct found *found) {
    const struct host *hosts = (const struct host *)found->exempt.data;
    int result = 0;
    for (size_t i = 0; result == 0 && i < found->exempt.length / sizeof(*hosts); i++) {
        struct demands demands;
        result = demands_get(sources, &hosts[i], &demands);
        if (result == 0 && demands.after_exemption)
            result = host_append(&found->pinned, hosts[i].name, &sources->cli->error);
        demands_free(&demands);
    }
    return result;
}

static json_t *filters_new(const char *app, const char *expiring_before) {
    json_t *filters =
        app ? json_pack("{s:[s], s:s}", "sources", "app", "app", app)
            : json_pack("{s:[s, s], s:b}", "sources", "admin", "preload", "own", true);
    if (expiring_before &&
        json_object_set_new(filters, "expiringBefore", json_string(expiring_before)) < 0) {
        json_decref(filters);
        return NULL;
    }
    return filters;
}

/* Only a listing by date has the pins that have lapsed. */
static int store_list(const struct sources *sources, struct found *found) {
    struct cli *cli = sources->cli;
    const char *app = cli->option[OPTION_APP];
    if (cli_list(cli, filters_new(app, NULL), entry_visit, found) < 0 ||
        cli_list(cli, filters_new(app, date_format(date_now()).text), entry_visit, found) < 0)
        return -1;
    return exempt_sift(sources, found);
}

static int tree_list(const struct policy *tree, struct buffer *hosts, struct error *error) {
    int result = 0;
    for (void *at = json_object_iter(tree->domains); result == 0 && at;
         at = json_object_iter_next(tree->domains, at)) {
        struct host host;
        if (host_canonicalize(json_object_iter_key(at), &host, error) < 0)
            return -1;
        json_t *policy = policy_for_host(tree, &host);
        if (!policy)
            return error_memory(error);
        if (json_array_size(json_object_get(json_object_get(policy, "pinSet"), "pins")) > 0)
            result = host_append(hosts, host.name, error);
        json_decref(policy);
    }
    return result;
}

/* Those of each entry that bears on the host. */
static int entry_ports_get(const struct sources *sources, const struct host *host,
                           struct port_set *ports) {
    struct demands demands;
    int result = demands_get(sources, host, &demands);
    for (enum demand_role role = 0; result == 0 && role < ROLE_COUNT; role++)
        if (demands_entry(&demands, role))
            port_set_add_text(ports, entry_ports(demands_entry(&demands, role)));
    if (result == 0 && demands.lapsed)
        port_set_add_text(ports, entry_ports(demands.lapsed));
    demands_free(&demands);
    return result;
}

/* Adds the ports that --resolve gives for a name, but for those that are there. */
static void resolved_ports_add(const struct live *live, const char *name, struct port_set *ports) {
    struct error ignored;
    for (const struct override *each = NULL; (each = overrides_next(&live->overrides, each));) {
        bool is_there = false;
        for (size_t i = 0; i < ports->count; i++)
            is_there |= ports->items[i].number == each->port;
        if (!is_there && strcmp(each->host.name, name) == 0)
            port_set_add(ports, (struct port){each->port, live->starttls}, &ignored);
    }
}

/* With no ports, the usual one of the protocol. */
static int ports_add(struct live *live, const struct host *host, struct port_set ports,
                     struct error *error) {
    if (ports.count == 0)
        ports = (struct port_set){1, {{0, live->starttls}}};
    for (const struct port *port = ports.items; port < ports.items + ports.count; port++) {
        bool is_open = port->starttls == STARTTLS_IMPLIED && !port_is_well_known(port->number);
        struct target target =
            target_make(host, port->number, is_open ? live->starttls : port->starttls);
        if (live_add_target(live, &target, error) < 0)
            return -1;
    }
    return 0;
}

static int pinned_host_add(const struct sources *sources, struct live *live,
                           const struct host *host, const char *own_ports) {
    struct port_set ports = {0};
    port_set_add_text(&ports, own_ports);
    if (ports.count == 0 && entry_ports_get(sources, host, &ports) < 0)
        return -1;
    resolved_ports_add(live, host->name, &ports);
    if (ports.count == 0)
        resolved_ports_add(live, "*", &ports);
    return ports_add(live, host, ports, &sources->cli->error);
}

int hosts_add_typed(const struct sources *sources, struct live *live, const char *text) {
    struct error *error = &sources->cli->error;
    struct target target;
    struct port_set ports = {0};
    if (target_parse(text, live->starttls, &target, error) < 0)
        return -1;
    if (!target.is_bare)
        return live_add_target(live, &target, error);
    if (entry_ports_get(sources, &target.host, &ports) < 0)
        return -1;
    return ports_add(live, &target.host, ports, error);
}

static int host_compare(const void *a, const void *b) {
    return strcmp(((const struct host *)a)->name, ((const struct host *)b)->name);
}

/* Marks the hosts whose pins a target of --at will be held against. */
static int stand_ins_add(const struct sources *sources, struct live *live, json_t *covered) {
    struct cli *cli = sources->cli;
    int result = 0;
    for (size_t i = 0; result == 0 && i < cli->given_count; i++) {
        struct demands demands;
        if (cli->given[i].id != OPTION_AT)
            continue;
        if (hosts_add_typed(sources, live, cli->given[i].value) < 0)
            return -1;
        const struct host *host = &live->servers[live->count - 1].target.host;
        result = demands_get(sources, host, &demands);
        json_object_set_new(covered, host->name, json_true());
        for (enum demand_role role = 0; result == 0 && role < ROLE_COUNT; role++)
            if (demands_entry(&demands, role))
                json_object_set_new(covered, demands_entry(&demands, role)->host, json_true());
        demands_free(&demands);
    }
    return result;
}

int hosts_add(const struct sources *sources, struct live *live) {
    struct error *error = &sources->cli->error;
    struct found found = {.ports = json_object()};
    int result = sources->tree ? tree_list(sources->tree, &found.pinned, error)
                               : store_list(sources, &found);
    json_t *covered = json_object();
    if (result == 0)
        result = stand_ins_add(sources, live, covered);
    struct host *hosts = (struct host *)found.pinned.data;
    size_t count = found.pinned.length / sizeof(*hosts);
    if (count > 0)
        qsort(hosts, count, sizeof(*hosts), host_compare);
    for (size_t i = 0; result == 0 && i < count; i++)
        if ((i == 0 || host_compare(&hosts[i - 1], &hosts[i]) != 0) &&
            !json_object_get(covered, hosts[i].name))
            result = pinned_host_add(sources, live, &hosts[i],
                                     json_get_text(found.ports, hosts[i].name));
    json_decref(covered);
    json_decref(found.ports);
    buffer_free(&found.pinned);
    buffer_free(&found.exempt);
    return result;
}
