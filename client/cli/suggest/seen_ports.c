#include "client/cli/suggest/seen_ports.h"

#include <string.h>

#include "client/cli/output.h"

enum {
    FTP_PORT = 21,
    FTPS_PORT = 990,
    /* Of one program at one host. More than these are not services of their own. */
    UNUSUAL_PORTS_MAX = 4,
    FIRST_PASSING_PORT = 1024,
    PORTS_SHOWN = 8,
};

/* What one account's program has done at the host. */
struct habits {
    /* One of its sightings. */
    const json_t *visitor;
    bool speaks_ftp;
    json_t *unusual_ports;
    /* Of those, the one that it came to first: a control connection precedes its transfers. */
    const json_t *earliest;
};

static int port_of(const json_t *sighting) {
    return (int)json_get_integer(sighting, "port");
}

static bool is_unusual(int port) {
    return port >= FIRST_PASSING_PORT && !port_is_well_known(port);
}

static bool is_earlier(const json_t *sighting, const json_t *other) {
    int order = strcmp(json_get_text(sighting, "first"), json_get_text(other, "first"));
    return order != 0 ? order < 0
                      : json_get_integer(sighting, "count") > json_get_integer(other, "count");
}

static bool is_same_visitor(const json_t *a, const json_t *b) {
    return json_get_integer(a, "uid") == json_get_integer(b, "uid") &&
           strcmp(json_get_text(a, "program"), json_get_text(b, "program")) == 0;
}

static struct habits habits_of(const json_t *sighting, const json_t *all) {
    struct habits habits = {.visitor = sighting, .unusual_ports = json_object()};
    for (size_t i = 0; i < json_array_size(all); i++) {
        const json_t *other = json_array_get(all, i);
        char key[16];
        if (!is_same_visitor(sighting, other))
            continue;
        habits.speaks_ftp |= port_of(other) == FTP_PORT || port_of(other) == FTPS_PORT;
        if (!is_unusual(port_of(other)))
            continue;
        snprintf(key, sizeof(key), "%d", port_of(other));
        json_object_set_new(habits.unusual_ports, key, json_true());
        if (!habits.earliest || is_earlier(other, habits.earliest))
            habits.earliest = other;
    }
    return habits;
}

/* As FTP opens one for each transfer. */
static bool is_passing(int port, const struct habits *habits) {
    if (!is_unusual(port))
        return false;
    if (habits->speaks_ftp)
        return true;
    return json_object_size(habits->unusual_ports) > UNUSUAL_PORTS_MAX &&
           port != port_of(habits->earliest);
}

void seen_ports_add(struct findings *findings, const char *host, const json_t *sightings) {
    struct port_set shown = {0};
    struct habits habits = {0};
    struct error ignored;
    for (size_t i = 0; i < json_array_size(sightings); i++) {
        const json_t *sighting = json_array_get(sightings, i);
        if (!habits.visitor || !is_same_visitor(sighting, habits.visitor)) {
            json_decref(habits.unusual_ports);
            habits = habits_of(sighting, sightings);
        }
        struct target target = target_make(&(struct host){0}, port_of(sighting), STARTTLS_IMPLIED);
        json_t *ports =
            json_get_flag(sighting, "outsider") ? findings->claimed_ports : findings->ports;
        bool is_taken = !is_passing(target.port, &habits) &&
                        findings_add_port(ports, host, target_port(&target));
        if (!is_taken && shown.count < PORTS_SHOWN)
            port_set_add(&shown, (struct port){target.port}, &ignored);
    }
    json_decref(habits.unusual_ports);
    if (shown.count > 0)
        output_remark("warning: %s: left out ports that are too many, or seem to have served one "
                      "transfer, as in FTP: %s%s",
                      host, ports_format(&shown).text,
                      shown.count == PORTS_SHOWN ? " and more" : "");
}
