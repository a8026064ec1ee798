/* Where a report may go. A remote site chooses the URI, so it must not reach the local network. */
#pragma once

#include "daemon/process/network.h"

enum address_verdict {
    ADDRESS_ALLOWED,
    ADDRESS_NOT_GLOBAL,
    ADDRESS_ATTACHED,
    /* There is no telling whether it is attached, and errno says why. */
    ADDRESS_UNKNOWN,
};

/* Asks the kernel whether it is this machine's, or on one of its links: 1, 0, or -1 and errno. */
int address_is_attached(const struct in6_addr *ip);
/* Allows what is in one of the allowed networks, or is global unicast and not attached. */
enum address_verdict address_judge(const struct sockaddr *address, const struct network *allowed,
                                   size_t count, int (*is_attached)(const struct in6_addr *ip));
