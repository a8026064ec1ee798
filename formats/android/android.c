#include "formats/android/android.h"

#include <string.h>

#include "formats/android/resources.h"
#include "formats/file.h"
#include "formats/warning.h"

enum {
    LAST_API_TRUSTING_USER = 23,
    LAST_API_WITH_CLEARTEXT = 27,
};

int android_check_app(const char *folder, const struct android_options *options,
                      struct error *error) {
    struct loader loader;
    int result = loader_open(&loader, options, error) < 0 ? -1 : layout_find(&loader, folder);
    loader_close(&loader);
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

/* NAME_debug.xml, or NULL. Outside any res/, it lies beside the file that was named. */
static int debug_file_find(struct loader *loader, const char *name, const char **path) {
    const char *file = loader->layout.file;
    char text[PATH_MAX + sizeof("_debug")];
    snprintf(text, sizeof(text), "%s_debug", name);
    if (resource_find_file(loader, "xml", text, path) < 0)
        return -1;
    if (*path || !file)
        return 0;
    snprintf(text, sizeof(text), "%.*s_debug.xml", (int)(strlen(file) - strlen(".xml")), file);
    if (!file_exists(text))
        return 0;
    *path = loader_keep(loader, text, strlen(text));
    return *path ? 0 : -1;
}

static int config_files_load(struct loader *loader, const struct manifest *manifest) {
    const char *path, *name;
    if (config_choose(loader, manifest, &path, &name) < 0)
        return -1;
    /* The manifest's cleartext flag counts only in an app with no config. */
    if (!path) {
        loader->policy->base.settings[SETTING_CLEARTEXT] = json_incref(manifest->cleartext);
        return 0;
    }
    int has_debug = file_load(loader, path, false);
    if (has_debug != 0 || !loader->policy->debuggable || !name)
        return has_debug < 0 ? -1 : 0;
    if (debug_file_find(loader, name, &path) < 0)
        return -1;
    return path && file_load(loader, path, true) < 0 ? -1 : 0;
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

static int app_load(struct loader *loader, const char *path, const char *needed_set) {
    struct manifest manifest = {0};
    if (layout_find(loader, path) < 0)
        return error_prefix(loader->error, "%s", path);
    int result = build_load(loader) < 0 || source_sets_load(loader, needed_set) < 0 ||
                         manifest_load(loader, &manifest) < 0 || platform_load(loader) < 0
                     ? -1
                     : config_files_load(loader, &manifest);
    json_decref(manifest.cleartext);
    return result;
}

/* An app that cannot be built without one flavor is read with it. */
static int app_load_again(struct loader *loader, const char *path) {
    const struct android_options *options = loader->options;
    struct error *error = loader->error;
    char set[NAME_MAX + 1];
    snprintf(set, sizeof(set), "%s", loader->needed_set);
    loader_close(loader);
    if (loader_open(loader, options, error) < 0 || app_load(loader, path, set) < 0)
        return -1;
    return warning_add(
        loader->warnings, error,
        "%s is read with the source set %s, which alone has a file that it needs; %s", path, set,
        variant_advice(loader, set).text);
}

/* A file can be passed over more than once, and is named once. */
static int warnings_hand_over(struct loader *loader) {
    for (size_t i = 0; i < json_array_size(loader->warnings); i++) {
        const json_t *warning = json_array_get(loader->warnings, i);
        size_t first = 0;
        while (!json_equal(json_array_get(loader->warnings, first), warning))
            first++;
        if (first == i && warning_add(loader->options->warnings, loader->error, "%s",
                                      json_string_value(warning)) < 0)
            return -1;
    }
    return 0;
}

struct policy *android_load(const char *path, const struct android_options *options,
                            struct error *error) {
    struct loader loader;
    struct policy *policy = NULL;
    int result = loader_open(&loader, options, error) < 0 ? -1 : app_load(&loader, path, NULL);
    if (result < 0 && loader.needed_set && !loader.flavors_chosen)
        result = app_load_again(&loader, path);
    if (result == 0 && warnings_hand_over(&loader) == 0) {
        policy = loader.policy;
        loader.policy = NULL;
    }
    loader_close(&loader);
    return policy;
}
