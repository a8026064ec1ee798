#include "formats/android/android.h"

#include <libgen.h>
#include <string.h>

#include "common/text.h"
#include "formats/android/loader.h"
#include "formats/file.h"
#include "formats/warning.h"

#define DEFAULT_CONFIG "network_security_config"

enum {
    LAST_API_TRUSTING_USER = 23,
    LAST_API_WITH_CLEARTEXT = 27,
};

/* Where res/ may be: at the path, or in a Gradle module or project there. */
static const char *const places[] = {"", "src/main", "app/src/main"};

bool android_is_app(const char *folder) {
    static const char *const signs[] = {"AndroidManifest.xml", "res/xml/" DEFAULT_CONFIG ".xml"};
    for (size_t i = 0; i < COUNT_OF(places) * COUNT_OF(signs); i++) {
        char path[PATH_MAX];
        if (snprintf(path, sizeof(path), "%s/%s/%s", folder, places[i / COUNT_OF(signs)],
                     signs[i % COUNT_OF(signs)]) >= PATH_MAX ||
            file_exists(path))
            return true;
    }
    return false;
}

static int app_find(struct loader *loader, const char *path) {
    for (size_t i = 0; i < COUNT_OF(places); i++) {
        char manifest[PATH_MAX];
        if (path_join(loader->app, path, places[i], loader->error) < 0 ||
            path_join(loader->resources, loader->app, "res", loader->error) < 0 ||
            path_join(manifest, loader->app, "AndroidManifest.xml", loader->error) < 0)
            return -1;
        if (file_exists(loader->resources) || file_exists(manifest))
            return 0;
    }
    return error_invalid(loader->error,
                         "%s: no res/xml/" DEFAULT_CONFIG ".xml or AndroidManifest.xml in it",
                         path);
}

/* A file in xml/ has its resources one folder up. Any other has them beside it. */
static int app_find_above(struct loader *loader, const char *file) {
    char copy[PATH_MAX], real[PATH_MAX];
    snprintf(copy, sizeof(copy), "%s", file);
    const char *folder = dirname(copy);
    if (!realpath(folder, real))
        real[0] = '\0';
    if (path_join(loader->resources, folder, text_ends_with(real, "/xml") ? ".." : "",
                  loader->error) < 0)
        return -1;
    return path_join(loader->app, loader->resources, text_ends_with(real, "/res/xml") ? ".." : "",
                     loader->error);
}

static int manifest_load(struct loader *loader, struct manifest *manifest) {
    char path[PATH_MAX];
    if (path_join(path, loader->app, "AndroidManifest.xml", loader->error) < 0)
        return -1;
    if (!file_exists(path)) {
        strcpy(manifest->config, DEFAULT_CONFIG);
        return 0;
    }
    struct xml_element *root = xml_load(path, loader->error);
    loader->path = path;
    int result = root ? manifest_read(loader, root, manifest) : -1;
    loader->path = NULL;
    xml_free(root);
    return result;
}

/* Returns whether the file has debug-overrides, or -1. */
static int file_load(struct loader *loader, const char *path, bool debug_only) {
    struct xml_element *root = xml_load(path, loader->error);
    loader->path = path;
    int result = root ? config_read(loader, root, debug_only) : -1;
    loader->path = NULL;
    xml_free(root);
    return result;
}

static int xml_file_load(struct loader *loader, const char *path) {
    int has_debug = file_load(loader, path, false);
    if (has_debug != 0 || !loader->policy->debuggable || !text_ends_with(path, ".xml"))
        return has_debug < 0 ? -1 : 0;
    char sibling[PATH_MAX + sizeof("_debug")];
    snprintf(sibling, sizeof(sibling), "%.*s_debug.xml", (int)(strlen(path) - strlen(".xml")),
             path);
    return file_exists(sibling) && file_load(loader, sibling, true) < 0 ? -1 : 0;
}

static int named_xml_file_load(struct loader *loader, const struct manifest *manifest) {
    char name[NAME_MAX + sizeof("xml/.xml")], path[PATH_MAX];
    snprintf(name, sizeof(name), "xml/%s.xml",
             *manifest->config ? manifest->config : DEFAULT_CONFIG);
    if (path_join(path, loader->resources, name, loader->error) < 0)
        return -1;
    if (*manifest->config)
        return xml_file_load(loader, path);
    /* The manifest's cleartext flag counts only in an app with no config. */
    loader->policy->base.settings[SETTING_CLEARTEXT] = json_incref(manifest->cleartext);
    if (!file_exists(path))
        return 0;
    return warning_add(loader->options->warnings, loader->error,
                       "%s is not used: the manifest has no android:networkSecurityConfig", path);
}

static int platform_load(struct loader *loader) {
    struct policy_config *platform = &loader->policy->platform;
    int api = loader->policy->target_api ? loader->policy->target_api : INT_MAX;
    platform->settings[SETTING_CLEARTEXT] =
        json_pack("{s:b, s:s}", "permitted", api <= LAST_API_WITH_CLEARTEXT, "origin",
                  "platform default");
    if (!platform->settings[SETTING_CLEARTEXT])
        return error_memory(loader->error);
    platform->settings[SETTING_ANCHORS] =
        trust_anchors_default(loader, api <= LAST_API_TRUSTING_USER, "platform default");
    return platform->settings[SETTING_ANCHORS] ? 0 : -1;
}

static int app_load(struct loader *loader, const char *path, struct manifest *manifest) {
    bool folder = file_is_folder(path);
    if ((folder ? app_find : app_find_above)(loader, path) < 0 ||
        manifest_load(loader, manifest) < 0)
        return -1;
    loader->policy->debuggable |= loader->options->debuggable;
    if (loader->options->target_api)
        loader->policy->target_api = loader->options->target_api;
    if (platform_load(loader) < 0)
        return -1;
    return folder ? named_xml_file_load(loader, manifest) : xml_file_load(loader, path);
}

struct policy *android_load(const char *path, const struct android_options *options,
                            struct error *error) {
    struct loader loader = {
        .options = options, .policy = policy_new(), .sources = json_object(), .error = error};
    struct manifest manifest = {0};
    int result =
        loader.policy && loader.sources ? app_load(&loader, path, &manifest) : error_memory(error);
    json_decref(manifest.cleartext);
    json_decref(loader.sources);
    json_decref(loader.raw_files);
    if (result == 0)
        return loader.policy;
    policy_free(loader.policy);
    return NULL;
}
