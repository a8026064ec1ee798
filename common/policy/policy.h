/* An app's Android Network Security Configuration, and what it says about a host. */
#pragma once

#include <jansson.h>

#include "common/buffer.h"
#include "common/host.h"

/* What a base-config or domain-config can set, and otherwise inherits. */
enum setting {
    SETTING_CLEARTEXT,
    SETTING_PIN_SET,
    SETTING_ANCHORS,
    SETTING_COUNT,
};

struct policy_config {
    /* As the Policy type of the interface has them; NULL to inherit. */
    json_t *settings[SETTING_COUNT];
    /* The enclosing config, then the base, then the platform. */
    const struct policy_config *parent;
    struct policy_config *next;
    /* Of a domain-config: its number plus one. Otherwise 0. */
    size_t ordinal;
};

struct policy {
    bool debuggable;
    /* 0 for the newest. */
    int target_api;
    struct policy_config platform, base, debug;
    /* Every domain-config: as a list that owns them, and as an array of pointers. */
    struct policy_config *configs;
    struct buffer numbered;
    /* From each domain to [its "domain" field, the number of its config]. */
    json_t *domains;
};

struct policy *policy_new(void);
void policy_free(struct policy *policy);
/* Adds a domain-config that sets nothing yet, and gives its number. */
struct policy_config *policy_add_config(struct policy *policy, const struct policy_config *parent,
                                        size_t *number);
/* The effective policy. With no host, the base-config's. NULL if memory runs out. */
json_t *policy_for_host(const struct policy *policy, const struct host *host);
/*
 * Adds to the list `hosts` each host with a domain-config that is one label below one of the keys
 * of the object `domains`. It fails only for lack of memory.
 */
int policy_domains_under(const struct policy *policy, const json_t *domains, json_t *hosts);
/* Whether any of its configs has <certificates src="system" overridePins="true"/>. */
bool policy_lets_system_override(const struct policy *policy);
