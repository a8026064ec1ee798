/* What the build script sets for the variant. */
#include <stdio.h>
#include <string.h>

#include "common/limit.h"
#include "common/varlink.h"
#include "formats/android/resources.h"
#include "formats/file.h"

enum {
    /* Of a script, and of an attribute with its placeholders filled in. */
    SCRIPT_MAX = 1 << 20,
    EXPANSION_MAX = 1 << 10,
};

static int script_parse(struct loader *loader, const char *path, struct gradle *gradle) {
    struct buffer bytes = {0};
    int result = loader_read(loader, path, &bytes);
    if (result == 0 && bytes.length > SCRIPT_MAX)
        result = error_invalid(loader->error, "%s: larger than the limit of %d MiB", path,
                               SCRIPT_MAX >> 20);
    if (result == 0)
        result = gradle_parse(path, &bytes, gradle, loader->error);
    buffer_free(&bytes);
    return result;
}

int build_script_load(struct loader *loader, const char *folder, struct gradle *gradle,
                      const char **path) {
    static const char *const names[] = {"build.gradle", "build.gradle.kts"};
    *path = NULL;
    for (size_t i = 0; folder && i < COUNT_OF(names); i++) {
        const char *script = loader_join(loader, folder, names[i]);
        if (!script)
            return -1;
        if (!file_exists(script))
            continue;
        if (script_parse(loader, script, gradle) < 0)
            return loader_pass_over(loader);
        *path = script;
        break;
    }
    return 0;
}

int build_load(struct loader *loader) {
    struct gradle project = {0};
    const char *path = NULL;
    int result =
        build_script_load(loader, loader->layout.module, &loader->gradle, &loader->gradle_path);
    /* React Native, for one, keeps the target API in the `ext` block of the project's script. */
    if (result == 0 && loader->gradle_path)
        result = build_script_load(loader, loader->layout.project, &project, &path);
    if (path && json_object_update_missing(loader->gradle.variables, project.variables) < 0)
        result = error_memory(loader->error);
    gradle_free(&project);
    return result;
}

/* Placeholders with computed names may include this one. */
static const json_t *scope_setting(const struct gradle *gradle, const char *scope,
                                   const char *key) {
    const json_t *setting = gradle_setting(gradle, scope, key);
    const json_t *any = *key == '$' ? gradle_setting(gradle, scope, GRADLE_ANY_PLACEHOLDER) : NULL;
    return json_get_integer(any, "line") > json_get_integer(setting, "line") ? any : setting;
}

static int flavors_check(struct loader *loader, const char *key, const json_t *setting) {
    const struct gradle *gradle = &loader->gradle;
    const char *text = gradle_text(gradle, setting);
    for (void *at = json_object_iter(gradle->flavors); at;
         at = json_object_iter_next(gradle->flavors, at)) {
        struct source_set flavor = {json_object_iter_key(at)};
        const json_t *own = scope_setting(gradle, flavor.name, key);
        const char *own_text = gradle_text(gradle, own);
        if (loader_count_name(loader, loader->gradle_path) < 0)
            return -1;
        if (!own || (text && own_text && strcmp(text, own_text) == 0))
            continue;
        variant_place(loader, &flavor);
        size_t line = (size_t)json_get_integer(own, "line");
        if (flavor.use == SET_UNDECIDED &&
            (variant_warn(loader, loader->gradle_path, line, flavor.name) < 0 ||
             resource_warn_of_config(loader, own_text, flavor.name) < 0))
            return -1;
    }
    return 0;
}

int build_setting(struct loader *loader, const char *key, const json_t **setting) {
    const struct gradle *gradle = &loader->gradle;
    const struct variant *variant = &loader->variant;
    *setting = scope_setting(gradle, GRADLE_ANYWHERE, key);
    if (!*setting)
        *setting = scope_setting(gradle, variant->type, key);
    if (*setting)
        return 0;
    for (size_t i = 0; !*setting && i < variant->flavor_count; i++)
        *setting = scope_setting(gradle, variant->flavors[i], key);
    if (!*setting)
        *setting = scope_setting(gradle, GRADLE_DEFAULTS, key);
    return flavors_check(loader, key, *setting);
}

/* Appends its value and returns 1, or warns and returns 0. */
static int placeholder_expand(struct loader *loader, const struct xml_element *element,
                              const char *key, struct buffer *out) {
    const json_t *setting;
    if (build_setting(loader, key, &setting) < 0)
        return -1;
    const char *value = gradle_text(&loader->gradle, setting);
    if (value) {
        buffer_printf(out, "%.*s", EXPANSION_MAX, value);
        return 1;
    }
    if (setting)
        return loader_warn(loader, element, "%s is not known: only Gradle can work out %s:%lld",
                           key, loader->gradle_path, json_get_integer(setting, "line"));
    return loader_warn(loader, element,
                       "%s is not known: no manifestPlaceholders in %s give it for this "
                       "variant",
                       key, loader->gradle_path ? loader->gradle_path : "a build script");
}

int build_expand(struct loader *loader, const struct xml_element *element, const char **text) {
    struct buffer out = {0};
    const char *rest = *text, *start, *end;
    int result = 1;
    while (result > 0 && out.length < EXPANSION_MAX && (start = strstr(rest, "${")) &&
           (end = strchr(start, '}'))) {
        char key[256];
        snprintf(key, sizeof(key), "%.*s", (int)(end + 1 - start), start);
        buffer_append(&out, rest, (size_t)(start - rest));
        result = placeholder_expand(loader, element, key, &out);
        rest = end + 1;
    }
    if (result > 0 && !buffer_printf(&out, "%s", rest))
        result = error_memory(loader->error);
    const char *expanded = result > 0 ? loader_keep(loader, out.data, out.length) : *text;
    buffer_free(&out);
    if (!expanded)
        return -1;
    *text = expanded;
    return result;
}
