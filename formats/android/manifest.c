/* AndroidManifest.xml: which file is the config, and how the app is built. */
#include <string.h>

#include "common/text.h"
#include "formats/android/loader.h"

static const char *android_attribute(const struct xml_element *element, const char *name) {
    const char *value =
        xml_attribute_in(element, "http://schemas.android.com/apk/res/android", name);
    /* A manifest written just for pinstore may well leave the prefix unbound. */
    char qualified[64];
    snprintf(qualified, sizeof(qualified), "android:%s", name);
    return value ? value : xml_attribute(element, qualified);
}

static int config_name_read(struct loader *loader, const struct xml_element *element,
                            const char *reference, struct manifest *manifest) {
    if (!reference || *manifest->config)
        return 0;
    const char *name = loader_resource_name(reference, "xml");
    if (!name)
        return loader_reject(loader, element,
                             "the config must be named as @xml/NAME, not \"%.80s\"", reference);
    snprintf(manifest->config, sizeof(manifest->config), "%s", name);
    return 0;
}

static int application_read(struct loader *loader, const struct xml_element *application,
                            struct manifest *manifest) {
    bool cleartext = false;
    int given = loader_flag(loader, application,
                            android_attribute(application, "usesCleartextTraffic"), &cleartext);
    if (given < 0 ||
        loader_flag(loader, application, android_attribute(application, "debuggable"),
                    &loader->policy->debuggable) < 0 ||
        config_name_read(loader, application,
                         android_attribute(application, "networkSecurityConfig"), manifest) < 0)
        return -1;
    for (const struct xml_element *child = application->first_child; child; child = child->next) {
        const char *name = xml_is(child, "meta-data") ? android_attribute(child, "name") : NULL;
        if (name && strcmp(name, "android.security.net.config") == 0 &&
            config_name_read(loader, child, android_attribute(child, "resource"), manifest) < 0)
            return -1;
    }
    if (!given || manifest->cleartext)
        return 0;
    manifest->cleartext = json_pack("{s:b, s:o}", "permitted", cleartext, "origin",
                                    loader_origin(loader, application));
    return manifest->cleartext ? 0 : error_memory(loader->error);
}

static int uses_sdk_read(struct loader *loader, const struct xml_element *element) {
    const char *target = android_attribute(element, "targetSdkVersion");
    int64_t api;
    if (!target)
        return 0;
    if (!text_to_number(target, INT_MAX, &api) || api == 0)
        return loader_warn(loader, element,
                           "targetSdkVersion \"%.40s\" is not an API level, so the newest "
                           "defaults hold",
                           target);
    loader->policy->target_api = (int)api;
    return 0;
}

int manifest_read(struct loader *loader, struct xml_element *root, struct manifest *manifest) {
    if (!xml_is(root, "manifest"))
        return loader_reject(loader, root, "the root element must be <manifest>, not <%.80s>",
                             root->name);
    for (const struct xml_element *child = root->first_child; child; child = child->next)
        if ((xml_is(child, "application") && application_read(loader, child, manifest) < 0) ||
            (xml_is(child, "uses-sdk") && uses_sdk_read(loader, child) < 0))
            return -1;
    return 0;
}
