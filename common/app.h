/* What an app's policy says of one host: the Policy type of the interface, parsed. */
#pragma once

#include "common/entry.h"

struct app_anchor {
    struct pin pin;
    const char *pem;
    /* A chain that ends here skips all pin checks. */
    bool overrides_pins;
};

struct app_policy {
    /* A domain-config names the host. Otherwise the base-config applies. */
    bool has_domain_config;
    bool permits_cleartext;
    /* The pin-set, even if it has expired; or NULL. */
    struct entry *pin_set;

    bool trusts_system;
    /* A chain that ends at one of the system's CAs skips all pin checks. */
    bool system_overrides_pins;
    /* The certificates that the policy itself lists. */
    struct app_anchor *anchors;
    size_t anchor_count;

    /* For messages: FILE:LINE, or the name of a default. */
    const char *cleartext_origin;
    const char *anchors_origin;
    /* It holds the strings. */
    json_t *json;
};

/*
 * Takes the JSON, where NULL stands for memory having run out. `now` becomes the pin-set's date.
 * Returns a policy for app_policy_free(), or NULL.
 */
struct app_policy *app_policy_parse(json_t *json, int64_t now, struct error *error);
/* Takes NULL. */
void app_policy_free(struct app_policy *policy);

/* The pin-set if it is in force, or NULL. The policy may be NULL. */
const struct entry *app_policy_pins(const struct app_policy *policy, int64_t now);
/* Whether two policies trust the same certificates. The second may be NULL. */
bool app_policy_same_anchors(const struct app_policy *a, const struct app_policy *b);
