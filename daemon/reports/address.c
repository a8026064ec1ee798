#include "daemon/reports/address.h"

#include "common/limit.h"

/* From the IANA registries of special-purpose addresses, with multicast and class E. */
static const char *const special[] = {
    "0.0.0.0/8",     "10.0.0.0/8",      "100.64.0.0/10",  "127.0.0.0/8",    "169.254.0.0/16",
    "172.16.0.0/12", "192.0.0.0/24",    "192.0.2.0/24",   "192.88.99.0/24", "192.168.0.0/16",
    "198.18.0.0/15", "198.51.100.0/24", "203.0.113.0/24", "224.0.0.0/3",    "2001::/23",
    "2001:db8::/32", "2002::/16",       "3fff::/20",
};

static bool address_is_in(const struct in6_addr *address, const char *text) {
    struct network network;
    return network_parse(text, &network) && network_holds(&network, address);
}

bool address_is_allowed(const struct sockaddr *address, const struct network *allowed,
                        size_t count) {
    struct in6_addr ip;
    if (address->sa_family == AF_INET)
        ip = network_map_ipv4(&((const struct sockaddr_in *)address)->sin_addr);
    else if (address->sa_family == AF_INET6)
        ip = ((const struct sockaddr_in6 *)address)->sin6_addr;
    else
        return false;
    /* NAT64 forwards to the IPv4 address in the last four bytes. */
    if (address_is_in(&ip, "64:ff9b::/96"))
        ip = network_map_ipv4(&ip.s6_addr[12]);
    for (size_t i = 0; i < count; i++)
        if (network_holds(&allowed[i], &ip))
            return true;
    for (size_t i = 0; i < COUNT_OF(special); i++)
        if (address_is_in(&ip, special[i]))
            return false;
    return address_is_in(&ip, "0.0.0.0/0") || address_is_in(&ip, "2000::/3");
}
