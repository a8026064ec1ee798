#include "daemon/reports/address.h"

#include <arpa/inet.h>
#include <string.h>

#include "common/limit.h"
#include "common/text.h"

/* From the IANA registries of special-purpose addresses, with multicast and class E. */
static const char *const special[] = {
    "0.0.0.0/8",     "10.0.0.0/8",      "100.64.0.0/10",  "127.0.0.0/8",    "169.254.0.0/16",
    "172.16.0.0/12", "192.0.0.0/24",    "192.0.2.0/24",   "192.88.99.0/24", "192.168.0.0/16",
    "198.18.0.0/15", "198.51.100.0/24", "203.0.113.0/24", "224.0.0.0/3",    "2001::/23",
    "2001:db8::/32", "2002::/16",       "3fff::/20",
};

static struct in6_addr ipv4_map(const void *ipv4) {
    struct in6_addr mapped = {.s6_addr = {[10] = 0xff, [11] = 0xff}};
    memcpy(&mapped.s6_addr[12], ipv4, sizeof(struct in_addr));
    return mapped;
}

bool network_parse(const char *text, struct network *network) {
    char bare[INET6_ADDRSTRLEN];
    size_t length = strcspn(text, "/");
    if (length >= sizeof(bare))
        return false;
    memcpy(bare, text, length);
    bare[length] = '\0';
    struct in_addr ipv4;
    bool is_ipv4 = inet_pton(AF_INET, bare, &ipv4) == 1;
    if (is_ipv4)
        network->address = ipv4_map(&ipv4);
    else if (inet_pton(AF_INET6, bare, &network->address) != 1)
        return false;
    int64_t prefix = is_ipv4 ? 32 : 128;
    if (text[length] && !text_to_number(text + length + 1, prefix, &prefix))
        return false;
    network->prefix = (unsigned)prefix + (is_ipv4 ? 96 : 0);
    return true;
}

static bool network_holds(const struct network *network, const struct in6_addr *address) {
    for (unsigned bit = 0; bit < network->prefix; bit++)
        if ((network->address.s6_addr[bit / 8] ^ address->s6_addr[bit / 8]) & (0x80 >> bit % 8))
            return false;
    return true;
}

static bool address_is_in(const struct in6_addr *address, const char *text) {
    struct network network;
    return network_parse(text, &network) && network_holds(&network, address);
}

bool address_is_allowed(const struct sockaddr *address, const struct network *allowed,
                        size_t count) {
    struct in6_addr ip;
    if (address->sa_family == AF_INET)
        ip = ipv4_map(&((const struct sockaddr_in *)address)->sin_addr);
    else if (address->sa_family == AF_INET6)
        ip = ((const struct sockaddr_in6 *)address)->sin6_addr;
    else
        return false;
    /* NAT64 forwards to the IPv4 address in the last four bytes. */
    if (address_is_in(&ip, "64:ff9b::/96"))
        ip = ipv4_map(&ip.s6_addr[12]);
    for (size_t i = 0; i < count; i++)
        if (network_holds(&allowed[i], &ip))
            return true;
    for (size_t i = 0; i < COUNT_OF(special); i++)
        if (address_is_in(&ip, special[i]))
            return false;
    return address_is_in(&ip, "0.0.0.0/0") || address_is_in(&ip, "2000::/3");
}
