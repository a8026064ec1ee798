#include "common/policy/saved.h"

#include "common/varlink.h"

/* Any number of configs may name one source, so its certificates are saved once, by its src. */
static int source_save(json_t *source, json_t *list, json_t *certificates) {
    json_t *bare = json_pack("{s:O, s:O, s:O}", "src", json_object_get(source, "src"),
                             "overridePins", json_object_get(source, "overridePins"), "origin",
                             json_object_get(source, "origin"));
    if (json_array_append_new(list, bare) < 0)
        return -1;
    return json_object_set(certificates, json_get_text(source, "src"),
                           json_object_get(source, "certificates"));
}

static json_t *anchors_save(json_t *setting, json_t *certificates) {
    const json_t *sources = json_object_get(setting, "sources");
    json_t *list = json_array();
    for (size_t i = 0; i < json_array_size(sources); i++) {
        if (source_save(json_array_get(sources, i), list, certificates) < 0) {
            json_decref(list);
            return NULL;
        }
    }
    return json_pack("{s:O, s:o}", "origin", json_object_get(setting, "origin"), "sources", list);
}

static json_t *config_save(const struct policy_config *config, json_t *certificates) {
    json_t *anchors = config->settings[SETTING_ANCHORS];
    return json_pack("{s:I, s:O?, s:O?, s:o}", "parent",
                     (json_int_t)(config->parent ? config->parent->ordinal : 0), "cleartext",
                     config->settings[SETTING_CLEARTEXT], "pinSet",
                     config->settings[SETTING_PIN_SET], "anchors",
                     anchors ? anchors_save(anchors, certificates) : json_null());
}

static struct policy_config *config_numbered(const struct policy *policy, json_int_t number) {
    if (number < 0 || number >= (json_int_t)(policy->numbered.length / sizeof(void *)))
        return NULL;
    return ((struct policy_config **)policy->numbered.data)[number];
}

json_t *policy_save(const struct policy *policy) {
    json_t *certificates = json_object(), *configs = json_array();
    const struct policy_config *config;
    for (json_int_t i = 0; configs && (config = config_numbered(policy, i)); i++) {
        if (json_array_append_new(configs, config_save(config, certificates)) < 0) {
            json_decref(configs);
            configs = NULL;
        }
    }
    return json_pack("{s:b, s:i, s:O, s:o, s:o, s:o, s:o, s:o}", "debuggable", policy->debuggable,
                     "targetApi", policy->target_api, "domains", policy->domains, "platform",
                     config_save(&policy->platform, certificates), "base",
                     config_save(&policy->base, certificates), "debug",
                     config_save(&policy->debug, certificates), "configs", configs, "certificates",
                     certificates);
}

static bool config_restore(struct policy_config *config, const json_t *saved,
                           const json_t *certificates) {
    static const char *const names[] = {[SETTING_CLEARTEXT] = "cleartext",
                                        [SETTING_PIN_SET] = "pinSet",
                                        [SETTING_ANCHORS] = "anchors"};
    for (size_t i = 0; i < SETTING_COUNT; i++) {
        json_t *setting = json_object_get(saved, names[i]);
        if (!setting)
            return false;
        config->settings[i] = json_is_null(setting) ? NULL : json_incref(setting);
    }
    const json_t *sources = json_object_get(config->settings[SETTING_ANCHORS], "sources");
    for (size_t i = 0; i < json_array_size(sources); i++) {
        json_t *source = json_array_get(sources, i);
        if (json_object_set(source, "certificates",
                            json_object_get(certificates, json_get_text(source, "src"))) < 0)
            return false;
    }
    return true;
}

static bool domains_restore(struct policy *policy, const json_t *saved,
                            const json_t *certificates) {
    const json_t *configs = json_object_get(saved, "configs");
    for (size_t i = 0, number; i < json_array_size(configs); i++) {
        const json_t *each = json_array_get(configs, i);
        json_int_t ordinal = json_get_integer(each, "parent");
        const struct policy_config *parent = &policy->base;
        if (ordinal > 0)
            parent = config_numbered(policy, ordinal - 1);
        if (!parent)
            return false;
        struct policy_config *config = policy_add_config(policy, parent, &number);
        if (!config || !config_restore(config, each, certificates))
            return false;
    }
    const char *name;
    json_t *match;
    json_object_foreach (json_object_get(saved, "domains"), name, match)
        if (!config_numbered(policy, json_integer_value(json_array_get(match, 1))) ||
            json_object_set(policy->domains, name, match) < 0)
            return false;
    return true;
}

struct policy *policy_restore(json_t *saved) {
    const json_t *certificates = json_object_get(saved, "certificates");
    struct policy *policy = policy_new();
    if (!policy ||
        !config_restore(&policy->platform, json_object_get(saved, "platform"), certificates) ||
        !config_restore(&policy->base, json_object_get(saved, "base"), certificates) ||
        !config_restore(&policy->debug, json_object_get(saved, "debug"), certificates) ||
        !domains_restore(policy, saved, certificates)) {
        policy_free(policy);
        return NULL;
    }
    policy->debuggable = json_get_flag(saved, "debuggable");
    policy->target_api = (int)json_get_integer(saved, "targetApi");
    return policy;
}
