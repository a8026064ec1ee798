/* suggest: entries that pin the roots that were seen, with their operators' others as backups. */
#include <string.h>

#include "client/cli/authorities.h"
#include "client/cli/live/describe.h"
#include "client/cli/output.h"
#include "client/cli/typed.h"
#include "common/date.h"
#include "common/entry_json.h"

#define HEARSAY "UNCONFIRMED, only an outsider saw it: "

enum {
    DEFAULT_DAYS = 365,
    HTTPS_PORT = 443,
    /* Of one host's roots that only outsiders saw. No real host has more. */
    CLAIMS_SHOWN = 8,
};

struct suggestions {
    /* From each host, to each root's pin, to its name, confirmed, alternate and uid. */
    json_t *hosts;
    /*
     * From each host to a port of it: 443 if that was seen, and 0 if none is known. What outsiders
     * claim is kept apart, and counts only for a host that nobody else saw.
     */
    json_t *ports, *claimed_ports;
    int64_t pin_date, expiration_date;
    long long bypassed;
    /* The servers have been asked about what outsiders claim. */
    bool were_asked;
};

struct root {
    const char *pin, *name;
    /* This command, an admin or a member of the client group saw it. */
    bool confirmed;
    /* It ends a further path of a chain that was seen. */
    bool alternate;
    long long uid;
};

static int root_add(struct suggestions *suggestions, const char *host, struct root root,
                    struct error *error) {
    if (!json_object_get(suggestions->hosts, host))
        json_object_set_new(suggestions->hosts, host, json_object());
    json_t *roots = json_object_get(suggestions->hosts, host);
    const json_t *known = json_object_get(roots, root.pin);
    if (json_get_flag(known, "confirmed") && (!json_get_flag(known, "alternate") || root.alternate))
        return 0;
    return json_object_set_new(roots, root.pin,
                               json_pack("{s:s, s:b, s:b, s:I}", "name", root.name, "confirmed",
                                         root.confirmed, "alternate", root.alternate, "uid",
                                         root.uid)) < 0
               ? error_memory(error)
               : 0;
}

static void port_add(json_t *ports, const char *host, long long port) {
    long long known = json_get_integer(ports, host);
    if (known != HTTPS_PORT)
        json_object_set_new(ports, host, json_integer(port ? port : known));
}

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

static int sighting_visit(json_t *sighting, void *context, struct error *error) {
    struct suggestions *suggestions = context;
    const json_t *chain = json_object_get(sighting, "chainPins");
    const char *pin = json_string_value(json_array_get(chain, json_array_size(chain) - 1));
    if (!pin)
        return link_nonsense("ListSightings", error);
    if (json_get_flag(sighting, "bypassed")) {
        suggestions->bypassed += json_get_integer(sighting, "count");
        return 0;
    }
    if (root_is_unusable(sighting, pin))
        return 0;
    port_add(json_get_flag(sighting, "outsider") ? suggestions->claimed_ports : suggestions->ports,
             json_get_text(sighting, "host"), json_get_integer(sighting, "port"));
    return root_add(suggestions, json_get_text(sighting, "host"),
                    (struct root){pin, json_get_text(json_object_get(sighting, "pinNames"), pin),
                                  !json_get_flag(sighting, "outsider"), false,
                                  json_get_integer(sighting, "uid")},
                    error);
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
        usable &= chain->trust == TRUST_VALID;
    }
    return usable && server->chain_count > 0;
}

static int chain_take(struct suggestions *suggestions, const char *host,
                      const struct live_chain *chain, struct error *error) {
    for (size_t i = 0; i < chain->paths.count; i++) {
        const struct chain *path = &chain->paths.items[i].chain;
        const struct live_key *key = live_chain_key(chain, &path->pins[path->count - 1]);
        if (key && root_add(suggestions, host,
                            (struct root){pin_format(&key->pin).text,
                                          certificate_subject(key->certificate).text, true, i > 0},
                            error) < 0)
            return -1;
    }
    return 0;
}

static int server_take(struct suggestions *suggestions, const struct live_server *server,
                       struct error *error) {
    port_add(suggestions->ports, server->target.host.name, server->target.port);
    for (size_t i = 0; i < server->chain_count; i++)
        if (chain_take(suggestions, server->target.host.name, &server->chains[i], error) < 0)
            return -1;
    return 0;
}

static int servers_take(struct suggestions *suggestions, const struct live *live,
                        struct error *error) {
    int result = EXIT_YES;
    for (size_t i = 0; i < live->count; i++)
        if (server_take(suggestions, &live->servers[i], error) < 0)
            return -1;
    for (size_t i = 0; i < live->count; i++) {
        if (server_is_usable(&live->servers[i]))
            continue;
        output_remark("%s is left out", live->servers[i].target.host.name);
        json_object_del(suggestions->hosts, live->servers[i].target.host.name);
        result = EXIT_TROUBLE;
    }
    return result;
}

static int live_gather(struct cli *cli, struct suggestions *suggestions) {
    if (cli->option[OPTION_CONFIRM])
        return error_invalid(&cli->error,
                             "--confirm is for the hosts that were learned, and takes no TARGET");
    struct live live;
    int result = live_open(&live, cli);
    for (size_t i = 0; result == 0 && i < cli->operand_count; i++)
        result = live_add(&live, cli->operands[i], &cli->error);
    if (result == 0)
        result =
            live_run(&live, &cli->error) < 0 ? -1 : servers_take(suggestions, &live, &cli->error);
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

static int claimed_hosts_add(const struct suggestions *suggestions, struct live *live,
                             struct error *error) {
    const char *name;
    json_t *roots;
    json_object_foreach (suggestions->hosts, name, roots) {
        struct host host;
        if (!has_claimed_root(roots))
            continue;
        if (typed_host(name, &host, NULL, error) < 0)
            return -1;
        long long port = json_get_integer(suggestions->ports, name);
        if (port == 0)
            port = json_get_integer(suggestions->claimed_ports, name);
        struct target target = target_make(&host, (int)port, live->starttls);
        if (live_add_target(live, &target, error) < 0)
            return -1;
    }
    return 0;
}

/* What a server shows now counts as seen by the admin. A host that cannot be asked is unchanged. */
static int claims_confirm(struct cli *cli, struct suggestions *suggestions) {
    struct live live;
    int result = EXIT_YES;
    if (live_open(&live, cli) < 0 || claimed_hosts_add(suggestions, &live, &cli->error) < 0 ||
        live_run(&live, &cli->error) < 0)
        result = -1;
    for (size_t i = 0; result >= 0 && i < live.count; i++) {
        const struct live_server *server = &live.servers[i];
        if (!server_is_usable(server)) {
            output_remark("%s could not be confirmed", server->target.host.name);
            result = EXIT_TROUBLE;
        } else if (server_take(suggestions, server, &cli->error) < 0) {
            result = -1;
        }
    }
    suggestions->were_asked = true;
    live_close(&live);
    return result;
}

static int record_gather(struct cli *cli, struct suggestions *suggestions) {
    bool confirms = cli->option[OPTION_CONFIRM];
    if (!confirms &&
        (cli->option[OPTION_RESOLVE] || cli->option[OPTION_PROXY] || cli->option[OPTION_STARTTLS]))
        return error_invalid(&cli->error,
                             "--resolve, --proxy and --starttls need a TARGET or --confirm");
    if (learn_each(cli, sighting_visit, suggestions) < 0)
        return -1;
    if (suggestions->bypassed)
        output_remark("passed over %lld %s through a bypass CA, whose keys are a proxy's",
                      suggestions->bypassed,
                      plural(suggestions->bypassed, "handshake", "handshakes"));
    if (json_object_size(suggestions->hosts) > 0)
        return confirms ? claims_confirm(cli, suggestions) : EXIT_YES;
    output_remark("nothing has been learned. Run pinstore learn --for 7d%s and wait, or name URLs",
                  cli_store_option(cli));
    return EXIT_NO;
}

/* One entry in the making. */
struct draft {
    const char *host;
    /* No root of this host is confirmed. */
    bool hearsay;
    bool was_asked;
    struct pin_set pins;
    json_t *names;
    /* Of the pins, those that were seen; and those that were a chain's first choice. */
    size_t seen, chosen;
};

static int pin_draft(struct draft *draft, const struct pin *pin, const char *name,
                     struct error *error) {
    char marked[sizeof(HEARSAY) + LIMIT_NAME];
    const X509 *authority = authorities_find(pin);
    snprintf(marked, sizeof(marked), "%s%s", draft->hearsay ? HEARSAY : "",
             authority ? certificate_subject(authority).text : name);
    if (draft->pins.count == LIMIT_PINS) {
        output_remark("warning: %s: left out %s, past the limit of %d pins", draft->host,
                      pin_format(pin).text, LIMIT_PINS);
        return 0;
    }
    return json_object_set_new(draft->names, pin_format(pin).text, json_string(marked)) < 0
               ? error_memory(error)
               : pin_set_add(&draft->pins, pin, error);
}

/* Any local user can claim to have seen any key, so an outsider never adds to what others saw. */
static int roots_draft(struct draft *draft, json_t *roots, struct error *error) {
    const char *text;
    json_t *root;
    size_t claims = 0;
    draft->hearsay = true;
    json_object_foreach (roots, text, root)
        draft->hearsay &= !json_get_flag(root, "confirmed");
    json_object_foreach (roots, text, root) {
        struct pin pin;
        if (pin_parse(text, &pin, error) < 0)
            return -1;
        bool is_claimed = !json_get_flag(root, "confirmed");
        if (is_claimed && ++claims > CLAIMS_SHOWN)
            continue;
        if (is_claimed)
            output_remark(
                "warning: %s: %s a root that only an outsider (%s) saw: %s%s", draft->host,
                draft->hearsay ? "UNCONFIRMED: pinned" : "left out",
                user_format(json_get_integer(root, "uid")).text,
                named_pin(&pin, authorities_find(&pin) ? "" : json_get_text(root, "name")).text,
                draft->was_asked ? "" : ". To confirm it: pinstore suggest --confirm");
        if (is_claimed && !draft->hearsay)
            continue;
        draft->chosen += !json_get_flag(root, "alternate");
        if (pin_draft(draft, &pin, json_get_text(root, "name"), error) < 0)
            return -1;
    }
    if (claims > CLAIMS_SHOWN)
        output_remark("warning: %s: left out %zu more roots that only outsiders saw", draft->host,
                      claims - CLAIMS_SHOWN);
    draft->seen = draft->pins.count;
    return 0;
}

static int backups_draft(struct draft *draft, struct error *error) {
    struct authorities all = authorities_get();
    for (size_t i = 0; i < draft->seen; i++) {
        const X509 *root = authorities_find(&draft->pins.pins[i]);
        for (const struct authority *other = all.items; root && other < all.items + all.count;
             other++)
            if (authorities_share_operator(root, other->certificate) &&
                certificate_not_after(other->certificate) > date_now() &&
                pin_draft(draft, &other->pin, "", error) < 0)
                return -1;
    }
    return 0;
}

static void draft_remark(const struct draft *draft) {
    if (draft->pins.count == 1)
        output_remark("warning: %s has no backup: the system has no other root of its CA's "
                      "operator. Add the pin of a CA that it could move to",
                      draft->host);
    if (draft->chosen > 1)
        output_remark("warning: %s was seen under several CAs, and all are pinned. Make sure that "
                      "it really uses each:",
                      draft->host);
    for (size_t i = 0; draft->chosen > 1 && i < draft->seen; i++) {
        const struct pin *pin = &draft->pins.pins[i];
        output_remark("  %s",
                      named_pin(pin, json_get_text(draft->names, pin_format(pin).text)).text);
    }
}

static void port_remark(const char *host, long long port) {
    if (port == 0)
        output_remark("the port of %s is unknown. If it is not 443, give verify --all the option "
                      "--at %s:PORT",
                      host, host);
    else if (port != HTTPS_PORT)
        output_remark("%s was not seen on port 443, so give verify --all the option --at %s:%lld",
                      host, host, port);
}

static int host_suggest(const struct suggestions *suggestions, const char *host,
                        struct error *error) {
    struct draft draft = {host, .was_asked = suggestions->were_asked, .names = json_object()};
    int result = roots_draft(&draft, json_object_get(suggestions->hosts, host), error) < 0
                     ? -1
                     : backups_draft(&draft, error);
    struct entry entry = {.host = host,
                          .partition = "",
                          .report_uri = "",
                          .pins = draft.pins.pins,
                          .pin_count = draft.pins.count,
                          .pin_date = suggestions->pin_date,
                          .expiration_date = suggestions->expiration_date};
    /* Not through the entry, whose room for names is bounded: no mark may go missing. */
    json_t *line = entry_to_json(&entry);
    if (result == 0 && json_object_set(line, "pinNames", draft.names) < 0)
        result = error_memory(error);
    if (result == 0) {
        output_json(line);
        draft_remark(&draft);
        port_remark(host, json_get_integer(draft.hearsay ? suggestions->claimed_ports
                                                         : suggestions->ports,
                                           host));
    }
    json_decref(line);
    json_decref(draft.names);
    return result;
}

static int dates_choose(struct cli *cli, struct suggestions *suggestions) {
    const char *expires = cli->option[OPTION_EXPIRES];
    /* Whole days, so that a second run makes no difference to the file. */
    suggestions->pin_date = date_now() / DAY * DAY;
    suggestions->expiration_date =
        expires ? DATE_NEVER : suggestions->pin_date + (int64_t)DEFAULT_DAYS * DAY;
    if (expires && strcasecmp(expires, "never") != 0 &&
        typed_when(expires, 1, &suggestions->expiration_date, &cli->error) < 0)
        return -1;
    return suggestions->expiration_date > date_now()
               ? 0
               : error_invalid(&cli->error, "the expiration date %s is not in the future",
                               date_format(suggestions->expiration_date).text);
}

int suggest_command(struct cli *cli) {
    struct suggestions suggestions = {json_object(), json_object(), json_object()};
    int result = dates_choose(cli, &suggestions);
    if (result == 0)
        result = (cli->operand_count ? live_gather : record_gather)(cli, &suggestions);
    /* A pipe has been read already, and can give no backups. */
    if (result >= 0 && cli->option[OPTION_CACERT] &&
        authorities_add(cli->option[OPTION_CACERT], &cli->error) < 0 && cli->operand_count == 0 &&
        !suggestions.were_asked)
        result = -1;
    for (void *at = json_object_iter(suggestions.hosts); result >= 0 && at;
         at = json_object_iter_next(suggestions.hosts, at))
        if (host_suggest(&suggestions, json_object_iter_key(at), &cli->error) < 0)
            result = -1;
    json_decref(suggestions.hosts);
    json_decref(suggestions.ports);
    json_decref(suggestions.claimed_ports);
    return result;
}
