/* What the browser's script says of its requests, since NSS knows nothing of them. */
#pragma once

#include <stdbool.h>

struct request_facts {
    /* Or 0. */
    int port;
    bool is_private;
};

/* Any thread may call these. */
void requests_add(const char *host, struct request_facts facts);
void requests_set_private_windows(bool are_open);
/* Those of the host's latest request. A page may connect with no request, so with no recent one it
 * is private if any window is. */
struct request_facts requests_find(const char *host);
