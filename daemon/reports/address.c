#include "daemon/reports/address.h"

#include <errno.h>
#include <ifaddrs.h>
#include <linux/rtnetlink.h>
#include <string.h>
#include <unistd.h>

#include "common/limit.h"

enum {
    /* A wider route with no gateway is a way to the Internet, as a VPN or PPP link has. */
    WIDEST_IPV4_LINK = 8,
    WIDEST_IPV6_LINK = 16,
};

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

static bool ip_take(const struct sockaddr *address, struct in6_addr *ip) {
    if (address && address->sa_family == AF_INET)
        *ip = network_map_ipv4(&((const struct sockaddr_in *)address)->sin_addr);
    else if (address && address->sa_family == AF_INET6)
        *ip = ((const struct sockaddr_in6 *)address)->sin6_addr;
    else
        return false;
    return true;
}

static bool ip_is_global(const struct in6_addr *ip) {
    for (size_t i = 0; i < COUNT_OF(special); i++)
        if (address_is_in(ip, special[i]))
            return false;
    return address_is_in(ip, "0.0.0.0/0") || address_is_in(ip, "2000::/3");
}

static bool subnet_holds(const struct sockaddr *member, const struct sockaddr *netmask,
                         const struct in6_addr *ip) {
    struct network subnet = {.prefix = 128};
    struct in6_addr mask;
    if (!ip_take(member, &subnet.address))
        return false;
    if (ip_take(netmask, &mask))
        for (size_t i = netmask->sa_family == AF_INET ? 12 : 0; i < sizeof(mask); i++)
            subnet.prefix -= 8 - (unsigned)__builtin_popcount(mask.s6_addr[i]);
    return network_holds(&subnet, ip);
}

/* The other address of an interface is its peer's, or else its subnet's broadcast address. */
static int interfaces_hold(const struct in6_addr *ip) {
    struct ifaddrs *list;
    if (getifaddrs(&list) < 0)
        return -1;
    bool held = false;
    for (const struct ifaddrs *each = list; each && !held; each = each->ifa_next)
        held = subnet_holds(each->ifa_addr, each->ifa_netmask, ip) ||
               subnet_holds(each->ifa_dstaddr, each->ifa_netmask, ip);
    freeifaddrs(list);
    return held;
}

struct route_message {
    struct nlmsghdr header;
    union {
        struct rtmsg route;
        int error;
    };
    char attributes[8192];
};

/* The kernel answers before send() returns, so this never waits. */
static int route_get(const void *destination, size_t size, struct route_message *message) {
    struct rtattr attribute = {(unsigned short)RTA_LENGTH(size), RTA_DST};
    *message = (struct route_message){
        .header = {(uint32_t)NLMSG_LENGTH(sizeof(struct rtmsg) + attribute.rta_len), RTM_GETROUTE,
                   NLM_F_REQUEST},
        .route = {.rtm_family = size == sizeof(struct in_addr) ? AF_INET : AF_INET6,
                  .rtm_dst_len = (unsigned char)(8 * size),
                  .rtm_flags = RTM_F_FIB_MATCH}};
    memcpy(mempcpy(message->attributes, &attribute, sizeof(attribute)), destination, size);
    int fd = socket(AF_NETLINK, SOCK_RAW | SOCK_CLOEXEC | SOCK_NONBLOCK, NETLINK_ROUTE);
    if (fd < 0)
        return -1;
    ssize_t length = send(fd, message, message->header.nlmsg_len, 0);
    if (length >= 0)
        length = recv(fd, message, sizeof(*message), 0);
    int cause = length < 0 ? errno : EPROTO;
    close(fd);
    bool whole = length >= (ssize_t)offsetof(struct route_message, attributes) &&
                 (size_t)length == message->header.nlmsg_len;
    if (whole && message->header.nlmsg_type == RTM_NEWROUTE)
        return 0;
    errno = whole && message->header.nlmsg_type == NLMSG_ERROR ? -message->error : cause;
    return -1;
}

/* An interface's address need not show its link: DHCPv6 gives a /128, and the router the prefix. */
static int route_is_direct(const struct in6_addr *ip) {
    bool ipv4 = IN6_IS_ADDR_V4MAPPED(ip), routed = false;
    size_t size = ipv4 ? sizeof(struct in_addr) : sizeof(*ip);
    const uint8_t *destination = ip->s6_addr + sizeof(*ip) - size;
    struct route_message reply;
    if (route_get(destination, size, &reply) < 0)
        return -1;
    size_t end = reply.header.nlmsg_len - offsetof(struct route_message, attributes);
    struct rtattr attribute;
    for (size_t at = 0; at + sizeof(attribute) <= end; at += RTA_ALIGN(attribute.rta_len)) {
        memcpy(&attribute, reply.attributes + at, sizeof(attribute));
        if (attribute.rta_len < sizeof(attribute) || at + attribute.rta_len > end)
            break;
        bool gateway = attribute.rta_type == RTA_GATEWAY && attribute.rta_len == RTA_LENGTH(size);
        if (gateway && memcmp(reply.attributes + at + sizeof(attribute), destination, size) == 0)
            return true;
        routed |= gateway || attribute.rta_type == RTA_VIA || attribute.rta_type == RTA_MULTIPATH;
    }
    return reply.route.rtm_type != RTN_UNICAST ||
           (!routed && reply.route.rtm_dst_len >= (ipv4 ? WIDEST_IPV4_LINK : WIDEST_IPV6_LINK));
}

int address_is_attached(const struct in6_addr *ip) {
    int held = interfaces_hold(ip);
    if (held != 0)
        return held;
    int direct = route_is_direct(ip);
    /* Behind NAT64 there is no route to any IPv4 address. */
    return direct < 0 && (errno == ENETUNREACH || errno == EHOSTUNREACH) ? 0 : direct;
}

enum address_verdict address_judge(const struct sockaddr *address, const struct network *allowed,
                                   size_t count, int (*is_attached)(const struct in6_addr *ip)) {
    struct in6_addr ip;
    if (!ip_take(address, &ip))
        return ADDRESS_NOT_GLOBAL;
    /* NAT64 forwards to the IPv4 address in the last four bytes. */
    if (address_is_in(&ip, "64:ff9b::/96"))
        ip = network_map_ipv4(&ip.s6_addr[12]);
    for (size_t i = 0; i < count; i++)
        if (network_holds(&allowed[i], &ip))
            return ADDRESS_ALLOWED;
    if (!ip_is_global(&ip))
        return ADDRESS_NOT_GLOBAL;
    int attached = is_attached(&ip);
    return attached < 0 ? ADDRESS_UNKNOWN : attached ? ADDRESS_ATTACHED : ADDRESS_ALLOWED;
}
