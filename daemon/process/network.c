#include "daemon/process/network.h"

#include <arpa/inet.h>
#include <string.h>

#include "common/text.h"

struct in6_addr network_map_ipv4(const void *ipv4) {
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
        network->address = network_map_ipv4(&ipv4);
    else if (inet_pton(AF_INET6, bare, &network->address) != 1)
        return false;
    int64_t prefix = is_ipv4 ? 32 : 128;
    if (text[length] && !text_to_number(text + length + 1, prefix, &prefix))
        return false;
    network->prefix = (unsigned)prefix + (is_ipv4 ? 96 : 0);
    return true;
}

bool network_holds(const struct network *network, const struct in6_addr *address) {
    for (unsigned bit = 0; bit < network->prefix; bit++)
        if ((network->address.s6_addr[bit / 8] ^ address->s6_addr[bit / 8]) & (0x80 >> bit % 8))
            return false;
    return true;
}
