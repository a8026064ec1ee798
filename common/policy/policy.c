#include "common/policy/policy.h"

#include "common/shared/match.h"
#include "common/varlink.h"

struct policy *policy_new(void) {
    struct policy *policy = calloc(1, sizeof(*policy));
    if (!policy)
        return NULL;
    policy->base.parent = &policy->platform;
    policy->domains = json_object();
    if (policy->domains)
        return policy;
    free(policy);
    return NULL;
}

static void config_clear(struct policy_config *config) {
    for (size_t i = 0; i < SETTING_COUNT; i++)
        json_decref(config->settings[i]);
}

void policy_free(struct policy *policy) {
    if (!policy)
        return;
    while (policy->configs) {
        struct policy_config *config = policy->configs;
        policy->configs = config->next;
        config_clear(config);
        free(config);
    }
    config_clear(&policy->platform);
    config_clear(&policy->base);
    config_clear(&policy->debug);
    buffer_free(&policy->numbered);
    json_decref(policy->domains);
    free(policy);
}

struct policy_config *policy_add_config(struct policy *policy, const struct policy_config *parent,
                                        size_t *number) {
    struct policy_config *config = calloc(1, sizeof(*config));
    if (!config)
        return NULL;
    config->parent = parent;
    config->next = policy->configs;
    policy->configs = config;
    *number = policy->numbered.length / sizeof(void *);
    config->ordinal = *number + 1;
    return buffer_append(&policy->numbered, &config, sizeof(void *)) ? config : NULL;
}

/* The exact name, else the longest suffix with includeSubdomains. Addresses match as strings. */
static const json_t *domain_match(const struct policy *policy, const char *host) {
    for (const char *name = host; name; name = host_parent(name)) {
        const json_t *match = json_object_get(policy->domains, name);
        if (match && (name == host || json_get_flag(json_array_get(match, 0), "includeSubdomains")))
            return match;
    }
    return NULL;
}

static json_t *setting_inherit(const struct policy_config *config, enum setting setting) {
    while (config && !config->settings[setting])
        config = config->parent;
    return config ? config->settings[setting] : NULL;
}

/* The anchors of debug-overrides join those of every config. */
static json_t *anchors_join(const json_t *own, const json_t *debug) {
    json_t *sources = json_array();
    if (json_array_extend(sources, json_object_get(own, "sources")) < 0 ||
        (debug && json_array_extend(sources, json_object_get(debug, "sources")) < 0)) {
        json_decref(sources);
        return NULL;
    }
    return json_pack("{s:o, s:O}", "sources", sources, "origin", json_object_get(own, "origin"));
}

json_t *policy_for_host(const struct policy *policy, const struct host *host) {
    const json_t *match = host ? domain_match(policy, host->name) : NULL;
    const struct policy_config *config = &policy->base;
    if (match)
        config = ((struct policy_config **)
                      policy->numbered.data)[json_integer_value(json_array_get(match, 1))];
    return json_pack("{s:b, s:o, s:O?, s:O, s:O?, s:o}", "debuggable", policy->debuggable,
                     "targetApi",
                     policy->target_api ? json_integer(policy->target_api) : json_null(), "domain",
                     json_array_get(match, 0), "cleartext",
                     setting_inherit(config, SETTING_CLEARTEXT), "pinSet",
                     setting_inherit(config, SETTING_PIN_SET), "trustAnchors",
                     anchors_join(setting_inherit(config, SETTING_ANCHORS),
                                  policy->debug.settings[SETTING_ANCHORS]));
}

int policy_domains_under(const struct policy *policy, const json_t *domains, json_t *hosts) {
    for (void *at = json_object_iter(policy->domains); at;
         at = json_object_iter_next(policy->domains, at))
        if (match_add_if_under(json_object_iter_key(at), domains, hosts) < 0)
            return -1;
    return 0;
}

static bool config_lets_system_override(const struct policy_config *config) {
    const json_t *sources = json_object_get(config->settings[SETTING_ANCHORS], "sources");
    for (size_t i = 0; i < json_array_size(sources); i++) {
        const json_t *source = json_array_get(sources, i);
        if (strcmp(json_get_text(source, "src"), "system") == 0 &&
            json_get_flag(source, "overridePins"))
            return true;
    }
    return false;
}

bool policy_lets_system_override(const struct policy *policy) {
    for (const struct policy_config *config = policy->configs; config; config = config->next)
        if (config_lets_system_override(config))
            return true;
    return config_lets_system_override(&policy->base) ||
           config_lets_system_override(&policy->debug);
}
