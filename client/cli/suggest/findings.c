#include "client/cli/suggest/findings.h"

struct findings findings_new(void) {
    return (struct findings){json_object(), json_object(), json_object()};
}

void findings_free(struct findings *findings) {
    json_decref(findings->roots);
    json_decref(findings->ports);
    json_decref(findings->claimed_ports);
}

int findings_add_root(struct findings *findings, const char *host, struct seen_root root,
                      struct error *error) {
    if (!json_object_get(findings->roots, host))
        json_object_set_new(findings->roots, host, json_object());
    json_t *roots = json_object_get(findings->roots, host);
    const json_t *known = json_object_get(roots, root.pin);
    if (json_get_flag(known, "confirmed") && !root.confirmed)
        return 0;
    if (known && json_get_flag(known, "confirmed") == root.confirmed)
        root.alternate &= json_get_flag(known, "alternate");
    json_t *fields = json_pack("{s:s, s:b, s:b, s:I}", "name", root.name, "confirmed",
                               root.confirmed, "alternate", root.alternate, "uid", root.uid);
    return json_object_set_new(roots, root.pin, fields) < 0 ? error_memory(error) : 0;
}

struct port_set findings_get_ports(const json_t *ports, const char *host) {
    struct port_set set = {0};
    port_set_add_text(&set, json_get_text(ports, host));
    return set;
}

bool findings_add_port(json_t *ports, const char *host, struct port port) {
    struct error ignored;
    struct port_set set = findings_get_ports(ports, host);
    return port_set_add(&set, port, &ignored) == 0 &&
           json_object_set_new(ports, host, json_string(ports_format(&set).text)) == 0;
}

struct port_set findings_unconfirmed_ports(const struct findings *findings, const char *host) {
    struct port_set claimed = findings_get_ports(findings->claimed_ports, host), rest = {0};
    struct port_set confirmed = findings_get_ports(findings->ports, host);
    for (size_t i = 0; i < claimed.count; i++) {
        bool is_confirmed = false;
        for (size_t j = 0; j < confirmed.count; j++)
            is_confirmed |= confirmed.items[j].number == claimed.items[i].number;
        if (!is_confirmed)
            rest.items[rest.count++] = claimed.items[i];
    }
    return rest;
}
