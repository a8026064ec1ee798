/* <trustkit-config>, by which an app can have its pins reported on and not enforced. */
#include <strings.h>

#include "formats/android/loader.h"

/* As TrustKit has it, a domain-config inherits both from the one around it. */
struct pinning {
    bool pinned, enforced;
};

// NOLINTNEXTLINE(misc-no-recursion): at most LIMIT_DEPTH deep
static bool trustkit_is_used(const struct xml_element *element) {
    for (const struct xml_element *child = element->first_child; child; child = child->next)
        if (xml_is(child, "trustkit-config") ||
            (xml_is(child, "domain-config") && trustkit_is_used(child)))
            return true;
    return false;
}

// NOLINTNEXTLINE(misc-no-recursion): at most LIMIT_DEPTH deep
static int configs_check(struct loader *loader, struct xml_element *config, struct pinning state) {
    const struct xml_element *pin_set = xml_child(config, "pin-set");
    const struct xml_element *trustkit = xml_child(config, "trustkit-config");
    const char *enforce = trustkit ? xml_attribute(trustkit, "enforcePinning") : NULL;
    struct xml_element *domain = xml_child(config, "domain");
    if (pin_set)
        state.pinned = xml_child(pin_set, "pin");
    if (enforce)
        state.enforced = strcasecmp(enforce, "true") == 0;
    if (domain && state.pinned && !state.enforced &&
        loader_warn(loader, trustkit ? trustkit : config,
                    "TrustKit's enforcePinning is %s for %.253s, so its pins are report-only in "
                    "the app, but they are enforced here",
                    enforce ? "false" : "not set to true", xml_text(domain)) < 0)
        return -1;
    for (struct xml_element *child = config->first_child; child; child = child->next)
        if (xml_is(child, "domain-config") && configs_check(loader, child, state) < 0)
            return -1;
    return 0;
}

int trustkit_check(struct loader *loader, struct xml_element *root) {
    return trustkit_is_used(root) ? configs_check(loader, root, (struct pinning){0}) : 0;
}
