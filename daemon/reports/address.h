/* Where a report may go. A remote site chooses the URI, so it must not reach the local network. */
#pragma once

#include <netinet/in.h>
#include <stdbool.h>
#include <stddef.h>

/* IPv4 is held in its mapped form, so one rule covers both spellings. */
struct network {
    struct in6_addr address;
    unsigned prefix;
};

/* ADDRESS or ADDRESS/PREFIX. */
bool network_parse(const char *text, struct network *network);
/* Whether the address is global unicast, or in one of the allowed networks. */
bool address_is_allowed(const struct sockaddr *address, const struct network *allowed,
                        size_t count);
