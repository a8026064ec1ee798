/* Every address of a host, from --resolve or else from the system's resolver. */
#pragma once

#include <netinet/in.h>

#include "client/cli/live/target.h"
#include "common/buffer.h"

struct address {
    char text[INET6_ADDRSTRLEN];
};

/* One address of a --resolve option. A list of them is a buffer. */
struct override {
    /* With a name of "*", it is for every host. */
    struct host host;
    int port;
    struct address address;
};

/* Adds HOST:PORT:ADDRESS[,ADDRESS]... to a list. */
int overrides_add(struct buffer *overrides, const char *text, struct error *error);
/* Walks a list: NULL gives the first, and the end is NULL. */
const struct override *overrides_next(const struct buffer *overrides, const struct override *item);

/*
 * Fills a buffer with the distinct addresses of a family, which may be AF_UNSPEC, in an order that
 * does not vary. It may block.
 */
int addresses_find(const struct target *target, const struct buffer *overrides, int family,
                   struct buffer *addresses, struct error *error);
/* Whether it is an IPv6 address that this machine has no route to. Nothing is sent. */
bool address_lacks_route(const struct address *address, int port);
