/* Where a report may go. A remote site chooses the URI, so it must not reach the local network. */
#pragma once

#include "daemon/process/network.h"

/* Whether the address is global unicast, or in one of the allowed networks. */
bool address_is_allowed(const struct sockaddr *address, const struct network *allowed,
                        size_t count);
