/* What has been seen of each host, by programs or by this command. */
#pragma once

#include "client/cli/live/live.h"

struct findings {
    /* From each host, to each root's pin, to the fields of struct seen_root. */
    json_t *roots;
    /* From each host to its ports as an entry has them. What outsiders claim is kept apart. */
    json_t *ports, *claimed_ports;
    /* The servers have been asked about what outsiders claim. */
    bool were_asked;
    /* None of it comes from the record of learn. */
    bool are_live;
};

struct seen_root {
    const char *pin, *name;
    /* This command, an admin or a member of the client group saw it. */
    bool confirmed;
    /* It has cross-signed a root that is nearer to the server. */
    bool alternate;
    long long uid;
};

struct findings findings_new(void);
void findings_free(struct findings *findings);
int findings_add_root(struct findings *findings, const char *host, struct seen_root root,
                      struct error *error);
/* To `ports` or `claimed_ports`. False if there is no room. */
bool findings_add_port(json_t *ports, const char *host, struct port port);
struct port_set findings_get_ports(const json_t *ports, const char *host);
/* The ports of a host that outsiders alone saw. */
struct port_set findings_unconfirmed_ports(const struct findings *findings, const char *host);
