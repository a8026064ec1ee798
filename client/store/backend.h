/* The ways to the store's entries: the socket, the daemon's index, and the published files. */
#pragma once

#include "client/store/handle.h"
#include "client/store/host_pins.h"

/* Each function returns 0, or -1 with an error. */
struct backend {
    /* Sets the canonical host and the store's entries, in a struct that holds none yet. */
    int (*lookup)(struct pinstore *store, const char *name, struct host_pins *pins,
                  struct error *error);
    /*
     * Adds to the list `hosts` each host with an entry, or a policy, that is one label below one of
     * the keys of the object `domains`.
     */
    int (*hosts_under)(struct pinstore *store, const json_t *domains, json_t *hosts,
                       struct error *error);
    /* Finds the bypass CAs that a host's paths end at. */
    int (*find_bypass)(struct pinstore *store, const char *host, struct path_list paths,
                       struct bypass_cas *found, struct error *error);
};

extern const struct backend socket_backend;
/* It goes to the socket whenever the map cannot answer. */
extern const struct backend index_backend;
extern const struct backend published_backend;

/* Connects, and fails unless the daemon answers and knows the app, which may be NULL. */
int socket_ping(struct pinstore *store, const char *app, struct error *error);
