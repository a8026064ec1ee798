/* A module's source sets: the folders in src/, and those that its build script adds. */
#include <ctype.h>
#include <stdio.h>
#include <string.h>

#include "common/varlink.h"
#include "formats/android/loader.h"
#include "formats/file.h"
#include "formats/warning.h"

enum {
    SETS_MAX = 1000,
};

static size_t sets_count(const struct loader *loader) {
    return loader->sets.length / sizeof(struct source_set);
}

static struct source_set *sets_get(const struct loader *loader) {
    return (struct source_set *)loader->sets.data;
}

const struct source_set *source_set_at(const struct loader *loader, size_t index) {
    return index < sets_count(loader) ? sets_get(loader) + index : NULL;
}

static int set_add(struct loader *loader, struct source_set set) {
    if (sets_count(loader) == SETS_MAX)
        return error_set(loader->error, ERROR_LIMIT, "%s: more source sets than the limit of %d",
                         loader->layout.root, SETS_MAX);
    if (!buffer_append(&loader->sets, &set, sizeof(set)))
        return error_memory(loader->error);
    return variant_learn(loader, set.name);
}

static int folder_add(struct loader *loader, const char *name, const char *folder) {
    struct source_set set = {name, loader_join(loader, folder, MANIFEST_FILE),
                             loader_join(loader, folder, "res")};
    return name && set.manifest && set.res ? set_add(loader, set) : -1;
}

/* Kotlin Multiplatform has androidMain for main, androidRelease for release, and so on. */
static const char *set_name(struct loader *loader, const char *folder) {
    static const char prefix[] = "android";
    char name[NAME_MAX + 1], main[PATH_MAX];
    if (path_join(main, loader->layout.src, "androidMain", loader->error) < 0)
        return NULL;
    bool prefixed = strncmp(folder, prefix, strlen(prefix)) == 0 &&
                    isupper((unsigned char)folder[strlen(prefix)]) && file_exists(main);
    snprintf(name, sizeof(name), "%s", folder + (prefixed ? strlen(prefix) : 0));
    if (prefixed)
        name[0] = (char)tolower((unsigned char)name[0]);
    return loader_keep(loader, name, strlen(name));
}

static int folder_visit(const char *path, const char *name, void *context, struct error *error) {
    (void)error;
    return file_is_folder(path) ? folder_add(context, set_name(context, name), path) : 0;
}

/* A set has one manifest, so the script's takes the place of the usual one. */
static int script_path_add(struct loader *loader, const char *name, const char *part,
                           const char *path) {
    bool res = strcmp(part, "res") == 0, root = strcmp(part, "root") == 0;
    for (size_t i = 0; i < sets_count(loader); i++) {
        struct source_set *set = sets_get(loader) + i;
        if (loader_count_name(loader, path) < 0)
            return -1;
        if (strcmp(set->name, name) != 0)
            continue;
        if (res && set->res && file_is_same(set->res, path))
            return 0;
        set->manifest = res ? set->manifest : NULL;
        set->res = root ? NULL : set->res;
    }
    return root ? folder_add(loader, name, path)
                : set_add(loader, (struct source_set){name, res ? NULL : path, res ? path : NULL});
}

/* NULL if only Gradle can tell. */
static const char *script_path(const struct loader *loader, const json_t *setting) {
    const char *text = gradle_text(&loader->gradle, setting);
    return text && *text != '/' && strlen(text) <= NAME_MAX ? text : NULL;
}

static int script_paths_add(struct loader *loader) {
    for (size_t i = 0; i < json_array_size(loader->gradle.source_paths); i++) {
        const json_t *setting = json_array_get(loader->gradle.source_paths, i);
        if (!script_path(loader, setting))
            continue;
        const char *path = loader_join(loader, loader->layout.module, script_path(loader, setting));
        if (!path)
            return -1;
        if (!file_exists(path))
            continue;
        if (loader_check_confined(loader, path) < 0
                ? loader_pass_over(loader) < 0
                : script_path_add(loader, json_get_text(setting, "set"),
                                  json_get_text(setting, "part"), path) < 0)
            return -1;
    }
    return 0;
}

static int script_paths_check(struct loader *loader) {
    for (size_t i = 0; i < json_array_size(loader->gradle.source_paths); i++) {
        const json_t *setting = json_array_get(loader->gradle.source_paths, i);
        struct source_set set = {json_get_text(setting, "set")};
        if (script_path(loader, setting))
            continue;
        variant_place(loader, &set);
        if (set.use == SET_USED &&
            warning_add(loader->warnings, loader->error,
                        "%s:%lld is passed over: only Gradle can work out this path to the %s "
                        "of %s",
                        loader->gradle_path, json_get_integer(setting, "line"),
                        json_get_text(setting, "part"), set.name) < 0)
            return -1;
    }
    return 0;
}

/* Drops the sets that are unused, and sorts the rest. */
static void sets_place(struct loader *loader) {
    struct source_set *sets = sets_get(loader);
    size_t kept = 0;
    for (size_t i = 0; i < sets_count(loader); i++) {
        struct source_set set = sets[i];
        variant_place(loader, &set);
        if (set.use == SET_UNUSED)
            continue;
        size_t at = kept++;
        for (; at > 0 && sets[at - 1].rank < set.rank; at--)
            sets[at] = sets[at - 1];
        sets[at] = set;
    }
    buffer_truncate(&loader->sets, kept * sizeof(*sets));
}

static int folders_add(struct loader *loader) {
    struct layout *layout = &loader->layout;
    if (!layout->src) {
        struct source_set main = {"main", loader_join(loader, layout->folder, MANIFEST_FILE),
                                  layout->res};
        return main.manifest ? set_add(loader, main) : -1;
    }
    if (layout->named_set) {
        layout->named_set = set_name(loader, layout->named_set);
        if (!layout->named_set || variant_learn(loader, layout->named_set) < 0)
            return -1;
    }
    return loader_each(loader, layout->src, folder_visit, loader);
}

int source_sets_load(struct loader *loader, const char *needed) {
    if (folders_add(loader) < 0 || script_paths_add(loader) < 0 ||
        variant_choose(loader, needed) < 0 || script_paths_check(loader) < 0)
        return -1;
    sets_place(loader);
    return 0;
}
