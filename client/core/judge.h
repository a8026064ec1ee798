/* Pin Validation of a TLS connection (§2.6): one verdict for every route and TLS library. */
#pragma once

#include "client/core/server.h"

/* Returns 1 to pass, 0 if not pinned, or a failure that it has put in words and logged. */
int judge(const struct rules *rules, struct server *server);
/* §2.5: notes a header for the connection's host. Returns as pinstore_note() does. */
int judge_header(const struct rules *rules, struct server *server, const char *header,
                 unsigned flags);
