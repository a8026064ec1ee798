/* The parameters of the library's calls to the daemon. */
#pragma once

#include "client/store/handle.h"

/* Parameters with whichever of these is not NULL. NULL after a failure. */
json_t *parameters_new(const char *host, const char *partition, const char *app,
                       struct error *error);
/* Adds a field, unless the text is NULL. False if memory runs out. */
bool parameters_put_text(json_t *parameters, const char *key, const char *text);

/* What only a report or an explanation needs. Any of it may be 0. */
struct chain_details {
    int port;
    /* With no port and without this, the daemon takes the port to be 443. */
    bool port_is_unknown;
    /* Lists of PEM. */
    json_t *served, *validated;
    /* From each pin to its certificate's subject. */
    json_t *subjects;
    /* The same for every guard of one handshake. */
    uint64_t connection;
};

void chain_details_free(struct chain_details *details);

/* What a host has presented. */
struct presented {
    const char *host;
    /* At least one. The first is the one that is logged and shown. */
    struct path_list paths;
    struct chain_details details;
    /* For Check and the notes: the first path ends at one of this process's system CAs. */
    bool system_anchor;
};

static inline const struct chain *presented_chain(const struct presented *presented) {
    return &presented->paths.items[0].chain;
}

/* The parameters of a call about a chain; with a header unless it is NULL. NULL after a failure. */
json_t *parameters_for_chain(const struct pinstore *store, const struct presented *presented,
                             const char *header, struct error *error);
/*
 * Makes such a call, and returns 0 or -1. If the daemon finds that the certificates disagree
 * with the pins, it is repeated without them.
 */
int chain_request(struct pinstore *store, struct request *request, struct error *error);
