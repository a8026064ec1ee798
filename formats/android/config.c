/* <network-security-config> and the three kinds of config in it. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "common/text.h"
#include "common/varlink.h"
#include "formats/android/resources.h"

/*
 * As Android's getAttributeBooleanValue(), which takes only what the build has compiled to a
 * boolean or a number. Anything else, a reference too, gives the attribute's default.
 */
int config_flag(struct loader *loader, const struct xml_element *element, const char *value,
                bool *flag) {
    char copy[32];
    char *end;
    if (!value)
        return 0;
    snprintf(copy, sizeof(copy), "%s", value);
    const char *word = text_trim(copy);
    long number = strtol(word, &end, strncmp(word, "0x", 2) == 0 ? 16 : 10);
    if (*word && !*end)
        *flag = number != 0;
    else if (strcasecmp(word, "true") == 0 || strcasecmp(word, "false") == 0)
        *flag = strcasecmp(word, "true") == 0;
    else if (loader_warn(loader, element, "\"%.80s\" is %s, so it counts as %s", value,
                         *word == '@' ? "a reference, which Android does not resolve in this file"
                                      : "neither true nor false",
                         *flag ? "true" : "false") < 0)
        return -1;
    return 1;
}

static int domain_add(struct loader *loader, struct xml_element *element, const char *name,
                      size_t config) {
    const json_t *earlier = json_object_get(loader->policy->domains, name);
    if (earlier)
        return loader_reject(loader, element, "the domain %.253s is already given at %s", name,
                             json_get_text(json_array_get(earlier, 0), "origin"));
    bool subdomains = false;
    if (config_flag(loader, element, xml_attribute(element, "includeSubdomains"), &subdomains) < 0)
        return -1;
    if (xml_attribute(element, "includeSubDomains") &&
        loader_warn(loader, element,
                    "includeSubDomains is ignored: Android spells it includeSubdomains") < 0)
        return -1;
    struct host host;
    struct error why;
    if ((host_canonicalize(name, &host, &why) < 0 || strcmp(host.name, name) != 0) &&
        loader_warn(loader, element,
                    "the domain \"%.253s\" can never match a host: give a plain ASCII name, "
                    "with no wildcard, port, path or trailing dot",
                    name) < 0)
        return -1;
    json_t *match = json_pack("[{s:s, s:b, s:o}, I]", "name", name, "includeSubdomains", subdomains,
                              "origin", loader_origin(loader, element), (json_int_t)config);
    if (json_object_set_new(loader->policy->domains, name, match) < 0)
        return error_memory(loader->error);
    return 0;
}

static int domain_read(struct loader *loader, struct xml_element *element, size_t config) {
    if (element->first_child)
        return loader_reject(loader, element, "<domain> may hold only text");
    const char *text = xml_text(element);
    if (resource_resolve_in_config(loader, element, &text) < 0)
        return -1;
    if (!*text)
        return loader_reject(loader, element, "<domain> is empty");
    char *name = strdup(text);
    if (!name)
        return error_memory(loader->error);
    for (char *c = name; *c; c++)
        if (*c >= 'A' && *c <= 'Z')
            *c += 'a' - 'A';
    int result = domain_add(loader, element, name, config);
    free(name);
    return result;
}

static int cleartext_read(struct loader *loader, const struct xml_element *element,
                          struct policy_config *config) {
    /* Android's guide has spelt it both ways. */
    const char *value = xml_attribute(element, "cleartextTrafficPermitted");
    bool permitted = true;
    int given =
        config_flag(loader, element, value ? value : xml_attribute(element, "usesCleartextTraffic"),
                    &permitted);
    if (given <= 0)
        return given;
    config->settings[SETTING_CLEARTEXT] =
        json_pack("{s:b, s:o}", "permitted", permitted, "origin", loader_origin(loader, element));
    return config->settings[SETTING_CLEARTEXT] ? 0 : error_memory(loader->error);
}

/* The attributes of a config, and the children that set something. */
static int settings_read(struct loader *loader, struct xml_element *element,
                         struct policy_config *config) {
    for (struct xml_element *child = element->first_child; child; child = child->next) {
        if (!xml_is(element, "domain-config") &&
            (xml_is(child, "domain") || xml_is(child, "pin-set") || xml_is(child, "domain-config")))
            return loader_reject(loader, child, "<%s> is not allowed in <%s>", child->name,
                                 element->name);
        bool pins = xml_is(child, "pin-set");
        if (!pins && !xml_is(child, "trust-anchors"))
            continue;
        json_t **setting = &config->settings[pins ? SETTING_PIN_SET : SETTING_ANCHORS];
        if (*setting)
            return loader_reject(loader, child, "a second <%s> in one config", child->name);
        *setting = pins ? pin_set_read(loader, child)
                        : trust_anchors_read(loader, child, config == &loader->policy->debug);
        if (!*setting)
            return -1;
    }
    return cleartext_read(loader, element, config);
}

// NOLINTNEXTLINE(misc-no-recursion): at most LIMIT_DEPTH deep
static int domain_config_read(struct loader *loader, struct xml_element *element,
                              const struct policy_config *parent) {
    size_t number = 0, domains = 0;
    struct policy_config *config = policy_add_config(loader->policy, parent, &number);
    if (!config)
        return error_memory(loader->error);
    for (struct xml_element *child = element->first_child; child; child = child->next) {
        domains += xml_is(child, "domain");
        if ((xml_is(child, "domain") && domain_read(loader, child, number) < 0) ||
            (xml_is(child, "domain-config") && domain_config_read(loader, child, config) < 0))
            return -1;
    }
    if (domains == 0)
        return loader_reject(loader, element, "<domain-config> has no <domain>");
    return settings_read(loader, element, config);
}

int config_read(struct loader *loader, struct xml_element *root, bool debug_only) {
    struct policy *policy = loader->policy;
    if (!xml_is(root, "network-security-config"))
        return loader_reject(loader, root,
                             "the root element must be <network-security-config>, not <%.80s>",
                             root->name);
    int bases = 0, debugs = 0;
    for (struct xml_element *child = root->first_child; child; child = child->next) {
        bool debug = xml_is(child, "debug-overrides");
        bool base = xml_is(child, "base-config");
        int result = 0;
        if (debug_only && !debug)
            continue;
        if ((debug && debugs++) || (base && bases++))
            result = loader_reject(loader, child, "a second <%s>", child->name);
        else if (base || (debug && policy->debuggable))
            result = settings_read(loader, child, base ? &policy->base : &policy->debug);
        else if (xml_is(child, "domain-config"))
            result = domain_config_read(loader, child, &policy->base);
        else if (xml_is(child, "domain") || xml_is(child, "pin-set"))
            result = loader_reject(loader, child, "<%s> is not allowed outside <domain-config>",
                                   child->name);
        if (result < 0)
            return -1;
    }
    return !debug_only && trustkit_check(loader, root) < 0 ? -1 : debugs;
}
