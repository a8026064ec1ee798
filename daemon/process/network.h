/* An IP network, as --report-allow names one. */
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
bool network_holds(const struct network *network, const struct in6_addr *address);
/* Takes the four bytes of an IPv4 address. */
struct in6_addr network_map_ipv4(const void *ipv4);
