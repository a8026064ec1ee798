/* Which file is the config: the one that is named, by the path or the manifest, or else a guess. */
#include <string.h>

#include "common/text.h"
#include "formats/android/resources.h"
#include "formats/file.h"
#include "formats/warning.h"

static bool file_is_config(struct loader *loader, const char *path) {
    struct buffer bytes = {0};
    struct xml_element *root =
        loader_read(loader, path, &bytes) < 0 ? NULL : xml_parse(path, &bytes, loader->error);
    bool is_config = root && xml_is(root, "network-security-config");
    xml_free(root);
    buffer_free(&bytes);
    return is_config;
}

/* Fills `configs` from the name of each xml resource that is a config to one of its files. */
static int configs_list(struct loader *loader, json_t *configs) {
    if (resource_index_load(loader, "xml") < 0)
        return -1;
    json_t *names = json_object_get(loader->resource_index, "xml");
    for (void *at = json_object_iter(names); at; at = json_object_iter_next(names, at)) {
        const char *name = json_object_iter_key(at);
        const struct resource *each = resource_first(loader, "xml", name);
        while (each && (each->value || !file_is_config(loader, each->path)))
            each = resource_next(loader, each);
        if (each && json_object_set_new_nocheck(configs, name, json_string_nocheck(each->path)) < 0)
            return error_memory(loader->error);
    }
    return 0;
}

/* The usual name, else the only one that is not for debugging; or NULL. */
static const char *likeliest(json_t *configs) {
    const char *found = NULL;
    size_t count = 0;
    if (json_object_get(configs, DEFAULT_CONFIG))
        return DEFAULT_CONFIG;
    for (void *at = json_object_iter(configs); at; at = json_object_iter_next(configs, at)) {
        if (json_object_size(configs) == 1 || !strstr(json_object_iter_key(at), "debug")) {
            found = json_object_iter_key(at);
            count++;
        }
    }
    return count == 1 ? found : NULL;
}

static int guess_refuse(struct loader *loader, json_t *configs) {
    struct buffer list = {0};
    for (void *at = json_object_iter(configs); at; at = json_object_iter_next(configs, at))
        buffer_printf(&list, "%s%s", list.length ? ", " : "",
                      json_string_value(json_object_iter_value(at)));
    error_invalid(loader->error,
                  "%s: the manifest names the config by a placeholder whose value is not known; "
                  "choose a variant that sets it, or name the file. The configs there are: %s",
                  loader->layout.root, list.data ? list.data : "none");
    buffer_free(&list);
    return -1;
}

static int guess_take(struct loader *loader, json_t *configs, const char **path,
                      const char **name) {
    const char *guess = likeliest(configs);
    if (!guess)
        return guess_refuse(loader, configs);
    *name = loader_keep(loader, guess, strlen(guess));
    *path = *name ? resource_need_file(loader, "xml", guess) : NULL;
    if (!*path || warning_add(loader->warnings, loader->error,
                              "%s is taken as the config, which is a guess", *path) < 0)
        return -1;
    for (void *at = json_object_iter(configs); at; at = json_object_iter_next(configs, at))
        if (strcmp(json_object_iter_key(at), guess) != 0 &&
            warning_add(loader->warnings, loader->error,
                        "%s is passed over, though the manifest's placeholder may name it",
                        json_string_value(json_object_iter_value(at))) < 0)
            return -1;
    return 0;
}

static int config_guess(struct loader *loader, const char **path, const char **name) {
    json_t *configs = json_object();
    int result = configs_list(loader, configs) < 0 ? -1 : guess_take(loader, configs, path, name);
    json_decref(configs);
    return result;
}

/* The file is read whatever the build would do, with a warning if that would take another. */
static int named_file_take(struct loader *loader, const struct manifest *manifest,
                           const char **name) {
    const char *file = loader->layout.file, *slash = strrchr(file, '/'), *built = NULL;
    const char *base = slash ? slash + 1 : file;
    if (text_ends_with(base, ".xml")) {
        *name = loader_keep(loader, base, strlen(base) - strlen(".xml"));
        if (!*name)
            return -1;
    }
    const char *wanted = manifest->config ? manifest->config : *name;
    if (wanted && resource_find_file(loader, "xml", wanted, &built) < 0)
        return loader_pass_over(loader);
    if (!built || file_is_same(built, file))
        return 0;
    return warning_add(loader->warnings, loader->error,
                       "%s is passed over: the app would use it, and not the file that was named",
                       built);
}

/* Without a manifest in main, the usual name is enough. */
static int unnamed_take(struct loader *loader, const struct manifest *manifest, const char **path) {
    const char *usual;
    if (resource_find_file(loader, "xml", DEFAULT_CONFIG, &usual) < 0)
        return -1;
    if (usual && !manifest->in_main) {
        *path = usual;
        return 0;
    }
    if (usual &&
        warning_add(loader->warnings, loader->error,
                    "%s is not used: the manifest has no android:networkSecurityConfig", usual) < 0)
        return -1;
    return modules_check_libraries(loader);
}

int config_choose(struct loader *loader, const struct manifest *manifest, const char **path,
                  const char **name) {
    *path = loader->layout.file;
    *name = NULL;
    if (*path)
        return named_file_take(loader, manifest, name);
    if (manifest->config_unknown)
        return config_guess(loader, path, name);
    *name = manifest->config ? manifest->config : DEFAULT_CONFIG;
    if (!manifest->config && manifest->in_any)
        return unnamed_take(loader, manifest, path);
    *path = resource_need_file(loader, "xml", *name);
    return *path ? 0 : -1;
}
