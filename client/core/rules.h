/* Which hosts a connection may be for, and all that applies to each. */
#pragma once

#include "client/core/ask.h"
#include "client/core/names.h"

enum naming {
    NAMED_BY_SNI,
    NAMED_AS_VERIFIED,
    /* The connection names no host, and the certificate could pass for this one. */
    NAMED_BY_CERTIFICATE,
};

struct host_rules {
    struct host_rules *next;
    struct pinstore *store;
    enum naming naming;
    /* With a name of "", only an app's base policy applies. */
    struct answer answer;
    json_t *policy;
    struct entry *app_entry;
};

/* A list, with the SNI name first. A zeroed one is empty. */
struct rules {
    struct host_rules *first;
};

/*
 * `address` is the one that the program connected to, or "". Returns 0, or a failure that it has
 * put in words. Call rules_free() whatever the result.
 */
int rules_get(struct pinstore *store, const struct names *names, const struct leaf *leaf,
              const char *address, struct rules *rules);
void rules_free(struct rules *rules);

/* Whether the server must prove who it is, whatever the program would accept. */
bool rules_bind(const struct rules *rules);
/* The same, or a report-only entry applies. */
bool rules_have_pins(const struct rules *rules);
/* Whether an app's trust anchors take the place of the program's. */
bool rules_have_policy(const struct rules *rules);
/* Whether the daemon wants to hear of a valid chain. */
bool rules_are_learning(const struct rules *rules);
/* Whether one of the admin's entries names the key. */
bool rules_admin_pinned(const struct rules *rules, const struct pin *pin);
