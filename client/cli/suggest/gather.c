#include "client/cli/suggest/gather.h"

#include "client/cli/live/describe.h"
#include "client/cli/output.h"
#include "client/cli/suggest/seen_ports.h"
#include "client/cli/typed.h"

struct reading {
    struct findings *findings;
    long long bypassed;
    /* From each host to a list of its sightings that have a port. */
    json_t *with_ports;
};

/* No real chain ends at such a pin, and apply would refuse the whole file for it. */
static bool root_is_unusable(const json_t *sighting, const char *text) {
    struct pin pin;
    struct error why;
    if (pin_parse(text, &pin, &why) == 0 && pins_refuse_empty(&pin, 1, &why) == 0)
        return false;
    output_remark("warning: %s: left out a root that %s claims to have seen: %s",
                  json_get_text(sighting, "host"),
                  user_format(json_get_integer(sighting, "uid")).text, why.text);
    return true;
}

static int sighting_root_add(struct findings *findings, const json_t *sighting, const json_t *pin,
                             bool is_alternate, struct error *error) {
    const char *text = json_string_value(pin);
    struct seen_root root = {text, json_get_text(json_object_get(sighting, "pinNames"), text),
                             !json_get_flag(sighting, "outsider"), is_alternate,
                             json_get_integer(sighting, "uid")};
    if (root_is_unusable(sighting, text))
        return 0;
    return findings_add_root(findings, json_get_text(sighting, "host"), root, error);
}

static bool is_systems_root(const json_t *text) {
    struct pin pin;
    struct error ignored;
    return pin_parse(json_string_value(text), &pin, &ignored) == 0 && authorities_find(&pin);
}

/* The chain's end, any root of the system's on the way there, and the ends of its other paths. */
static int sighting_roots_add(struct findings *findings, const json_t *sighting,
                              struct error *error) {
    const json_t *chain = json_object_get(sighting, "chainPins");
    const json_t *others = json_object_get(sighting, "otherRoots");
    size_t count = 0, last = json_array_size(chain) - 1;
    for (size_t i = 0; i <= last; i++) {
        const json_t *pin = json_array_get(chain, i);
        if (!json_is_string(pin))
            return link_nonsense("ListSightings", error);
        if (i < last && (i == 0 || !is_systems_root(pin)))
            continue;
        if (sighting_root_add(findings, sighting, pin, count++ > 0, error) < 0)
            return -1;
    }
    for (size_t i = 0; i < json_array_size(others); i++) {
        const json_t *pin = json_array_get(others, i);
        if (json_is_string(pin) && sighting_root_add(findings, sighting, pin, true, error) < 0)
            return -1;
    }
    return 0;
}

static int sighting_visit(json_t *sighting, void *context, struct error *error) {
    struct reading *reading = context;
    struct findings *findings = reading->findings;
    const char *host = json_get_text(sighting, "host");
    if (json_get_flag(sighting, "bypassed")) {
        reading->bypassed += json_get_integer(sighting, "count");
        return 0;
    }
    if (json_get_integer(sighting, "port") > 0) {
        if (!json_object_get(reading->with_ports, host))
            json_object_set_new(reading->with_ports, host, json_array());
        json_array_append(json_object_get(reading->with_ports, host), sighting);
    }
    return sighting_roots_add(findings, sighting, error);
}

/* Pins for only some of a host's chains would lock out the clients that get the others. */
static bool server_is_usable(const struct live_server *server) {
    struct target_text name = target_format(server->target.host.name, server->target.port);
    bool usable = json_array_size(server->errors) == 0 && !server->target.host.is_address;
    if (server->target.host.is_address)
        output_remark("%s is an IP address, and only names are pinned", server->target.host.name);
    for (size_t i = 0; i < json_array_size(server->notes); i++)
        output_remark("%s: %s", name.text, json_string_value(json_array_get(server->notes, i)));
    for (size_t i = 0; i < json_array_size(server->errors); i++)
        output_remark("%s: %s", name.text, json_string_value(json_array_get(server->errors, i)));
    for (const struct live_chain *chain = server->chains;
         chain < server->chains + server->chain_count; chain++) {
        if (chain->trust != TRUST_VALID)
            output_remark("%s: the %s is %s%s", name.text, describe_origin(chain).text,
                          describe_trust(chain).text,
                          live_chain_is_untrusted(chain) ? ". Give its CA with --cacert" : "");
        if (chain->trust == TRUST_UNKNOWN_CA)
            output_remark("%s: %s", name.text, describe_missing_issuer(chain).text);
        usable &= chain->trust == TRUST_VALID;
    }
    return usable && server->chain_count > 0;
}

static int chain_take(struct findings *findings, const char *host, const struct live_chain *chain,
                      struct error *error) {
    for (size_t i = 0; i < chain->paths.count; i++) {
        const struct chain *path = &chain->paths.items[i].chain;
        const struct live_key *key = live_chain_key(chain, &path->pins[path->count - 1]);
        if (key && findings_add_root(findings, host,
                                     (struct seen_root){pin_format(&key->pin).text,
                                                        certificate_subject(key->certificate).text,
                                                        true, i > 0},
                                     error) < 0)
            return -1;
    }
    return 0;
}

static int server_take(struct findings *findings, const struct live_server *server,
                       struct error *error) {
    findings_add_port(findings->ports, server->target.host.name, target_port(&server->target));
    for (size_t i = 0; i < server->chain_count; i++)
        if (chain_take(findings, server->target.host.name, &server->chains[i], error) < 0)
            return -1;
    return 0;
}

static int servers_take(struct findings *findings, const struct live *live, struct error *error) {
    int result = EXIT_YES;
    for (size_t i = 0; i < live->count; i++)
        if (server_take(findings, &live->servers[i], error) < 0)
            return -1;
    for (size_t i = 0; i < live->count; i++) {
        if (server_is_usable(&live->servers[i]))
            continue;
        output_remark("%s is left out", live->servers[i].target.host.name);
        json_object_del(findings->roots, live->servers[i].target.host.name);
        result = EXIT_TROUBLE;
    }
    return result;
}

static int targets_ask(struct cli *cli, struct live *live, struct findings *findings) {
    for (size_t i = 0; i < cli->operand_count; i++)
        if (live_add(live, cli->operands[i], &cli->error) < 0)
            return -1;
    authorities_add_all(live->route.anchors);
    findings->are_live = true;
    return live_run(live, &cli->error) < 0 ? -1 : servers_take(findings, live, &cli->error);
}

int gather_live(struct cli *cli, struct findings *findings) {
    struct live live;
    int result = live_open(&live, cli) < 0 ? -1 : targets_ask(cli, &live, findings);
    live_close(&live);
    return result;
}

static bool has_claimed_root(json_t *roots) {
    const char *pin;
    json_t *root;
    json_object_foreach (roots, pin, root)
        if (!json_get_flag(root, "confirmed"))
            return true;
    return false;
}

/* Where to ask about what outsiders claim of a host. A number of 0 stands for the usual port. */
static struct port_set ports_to_confirm(const struct findings *findings, const char *host) {
    struct port_set ports = findings_unconfirmed_ports(findings, host);
    if (!has_claimed_root(json_object_get(findings->roots, host)))
        return ports;
    port_set_add_text(&ports, json_get_text(findings->claimed_ports, host));
    if (ports.count == 0)
        ports = findings_get_ports(findings->ports, host);
    return ports.count > 0 ? ports : (struct port_set){1};
}

static int claimed_targets_add(const struct findings *findings, struct live *live,
                               struct error *error) {
    for (void *at = json_object_iter(findings->roots); at;
         at = json_object_iter_next(findings->roots, at)) {
        struct host host;
        if (typed_host(json_object_iter_key(at), &host, NULL, error) < 0)
            return -1;
        struct port_set ports = ports_to_confirm(findings, host.name);
        for (const struct port *port = ports.items; port < ports.items + ports.count; port++) {
            bool is_known = port_is_well_known(port->number);
            struct target target =
                target_make(&host, port->number, is_known ? port->starttls : live->starttls);
            if (live_add_target(live, &target, error) < 0)
                return -1;
        }
    }
    return 0;
}

/* What a server shows now counts as seen by the admin. One that cannot be asked changes nothing. */
static int claims_confirm(struct findings *findings, struct live *live, struct error *error) {
    int result = EXIT_YES;
    if (claimed_targets_add(findings, live, error) < 0 || live_run(live, error) < 0)
        return -1;
    findings->were_asked = true;
    for (const struct live_server *server = live->servers; server < live->servers + live->count;
         server++) {
        if (!server_is_usable(server)) {
            output_remark("%s could not be confirmed",
                          target_format(server->target.host.name, server->target.port).text);
            result = EXIT_TROUBLE;
        } else if (server_take(findings, server, error) < 0) {
            return -1;
        }
    }
    return result;
}

static int sightings_read(struct cli *cli, struct findings *findings) {
    struct reading reading = {findings, .with_ports = json_object()};
    const char *host;
    json_t *sightings;
    int result = learn_each(cli, sighting_visit, &reading);
    json_object_foreach (reading.with_ports, host, sightings)
        seen_ports_add(findings, host, sightings);
    json_decref(reading.with_ports);
    if (result < 0)
        return -1;
    if (reading.bypassed)
        output_remark("passed over %lld %s through a bypass CA, whose keys are a proxy's",
                      reading.bypassed, plural(reading.bypassed, "handshake", "handshakes"));
    if (json_object_size(findings->roots) > 0)
        return EXIT_YES;
    output_remark("nothing has been learned. Run pinstore learn --for 7d%s and wait, or name URLs",
                  cli_store_option(cli));
    return EXIT_NO;
}

int gather_learned(struct cli *cli, struct findings *findings) {
    const char *cacert = cli->option[OPTION_CACERT];
    if (!cli->option[OPTION_CONFIRM])
        return cacert && authorities_add(cacert, &cli->error) < 0 ? -1
                                                                  : sightings_read(cli, findings);
    struct live live;
    int result = live_open(&live, cli);
    if (result == 0) {
        authorities_add_all(live.route.anchors);
        result = sightings_read(cli, findings);
    }
    if (result == EXIT_YES)
        result = claims_confirm(findings, &live, &cli->error);
    live_close(&live);
    return result;
}
