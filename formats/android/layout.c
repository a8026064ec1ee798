/* From a path to the parts of the app that it names, or lies in. */
#include <fnmatch.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>

#include "common/limit.h"
#include "formats/android/loader.h"
#include "formats/file.h"
#include "formats/warning.h"

/* Where the source sets are in a module, a Gradle project, or one of React Native or Flutter. */
static const char *const usual_places[] = {"src", "app/src", "android/app/src"};

static bool folder_has(const char *folder, const char *name) {
    char path[PATH_MAX];
    return snprintf(path, sizeof(path), "%s/%s", folder, name) < PATH_MAX && file_exists(path);
}

/* Matches the end of the path with its links resolved. */
static bool real_path_is(const char *path, const char *pattern) {
    char real[PATH_MAX];
    if (!realpath(path, real))
        return false;
    for (const char *tail = real; (tail = strchr(tail, '/'));)
        if (fnmatch(pattern, ++tail, FNM_PATHNAME | FNM_EXTMATCH) == 0)
            return true;
    return false;
}

/* Shortens the path where that is sound, so that messages name files plainly. */
static const char *folder_above(struct loader *loader, const char *folder) {
    size_t length = strlen(folder);
    while (length > 1 && folder[length - 1] == '/')
        length--;
    const char *path = loader_keep(loader, folder, length);
    if (!path)
        return NULL;
    const char *slash = strrchr(path, '/'), *name = slash ? slash + 1 : path;
    struct stat status;
    if (strcmp(name, ".") == 0 || strcmp(name, "..") == 0 || lstat(path, &status) < 0 ||
        S_ISLNK(status.st_mode))
        return loader_join(loader, path, "..");
    return slash ? loader_keep(loader, path, slash == path ? 1 : (size_t)(slash - path)) : ".";
}

/* Visitors that end a walk with 1 when they find what they look for. */
static int config_seek(const char *path, const char *name, void *context, struct error *error) {
    (void)context, (void)error;
    return fnmatch("xml?(-*)", name, FNM_EXTMATCH) == 0 && folder_has(path, DEFAULT_CONFIG ".xml");
}

static bool is_app_folder(const char *folder) {
    char res[PATH_MAX];
    struct error ignored;
    return folder_has(folder, MANIFEST_FILE) ||
           folder_has(folder, "res/xml/" DEFAULT_CONFIG ".xml") ||
           (path_join(res, folder, "res", &ignored) == 0 &&
            folder_each(res, config_seek, NULL, &ignored) > 0);
}

static int set_seek(const char *path, const char *name, void *main_only, struct error *error) {
    (void)error;
    return (!*(bool *)main_only || strcmp(name, "main") == 0 || strcmp(name, "androidMain") == 0) &&
           is_app_folder(path);
}

bool layout_has_sets(const char *src, bool main_only) {
    struct error ignored;
    return folder_each(src, set_seek, &main_only, &ignored) > 0;
}

/* `above` is whether the app may reach above `src`. */
static int src_take(struct loader *loader, const char *src, bool above) {
    struct layout *layout = &loader->layout;
    layout->src = src;
    if (!src || !above)
        return src ? 0 : -1;
    layout->module = folder_above(loader, src);
    if (!layout->module)
        return -1;
    if (!layout->root)
        layout->root = layout->module;
    char module[PATH_MAX], root[PATH_MAX];
    if (loader->options->confined && (!realpath(layout->module, module) ||
                                      !realpath(layout->root, root) || strcmp(module, root) == 0))
        return 0;
    layout->project = folder_above(loader, layout->module);
    return layout->project ? 0 : -1;
}

/* Returns 1 if the folder is one of a module's source sets, and takes them all. */
static int set_take(struct loader *loader, const char *folder) {
    char real[PATH_MAX];
    if (!real_path_is(folder, "src/*") || !realpath(folder, real))
        return 0;
    const char *src = folder_above(loader, folder), *name = strrchr(real, '/') + 1;
    if (!src)
        return -1;
    if (loader->options->confined)
        return strcmp(name, "main") != 0
                   ? 0
                   : warning_add(loader->warnings, loader->error,
                                 "%s leads to %s, so the source sets and the build script around "
                                 "it are passed over: link to the module instead",
                                 folder, real);
    if (!folder_has(src, "main") && !folder_has(src, "androidMain"))
        return 0;
    loader->layout.root = NULL;
    loader->layout.named_set = loader_keep(loader, name, strlen(name));
    return loader->layout.named_set && src_take(loader, src, true) == 0 ? 1 : -1;
}

/* A folder with a manifest and res/, which may be a source set. */
static int folder_take(struct loader *loader, const char *folder) {
    struct layout *layout = &loader->layout;
    int taken = folder ? set_take(loader, folder) : -1;
    if (taken != 0)
        return taken < 0 ? -1 : 0;
    layout->root = layout->module = layout->folder = folder;
    layout->res = loader_join(loader, folder, "res");
    return layout->res ? 0 : -1;
}

/* A file in xml/ or xml-v24/ has its resources one folder up. Any other has them beside it. */
static int file_take(struct loader *loader, const char *file) {
    struct layout *layout = &loader->layout;
    const char *slash = strrchr(file, '/');
    const char *folder =
        slash ? loader_keep(loader, file, slash == file ? 1 : (size_t)(slash - file)) : ".";
    if (!folder)
        return -1;
    if (strcmp(slash ? slash + 1 : file, MANIFEST_FILE) == 0 && file_exists(file))
        return folder_take(loader, folder);
    layout->file = file;
    bool in_xml = real_path_is(folder, "xml?(-*)");
    const char *res = in_xml ? folder_above(loader, folder) : folder;
    if (!res)
        return -1;
    if (in_xml && real_path_is(res, "res?([-_]*)")) {
        if (folder_take(loader, folder_above(loader, res)) < 0)
            return -1;
        if (layout->src || real_path_is(res, "res"))
            return 0;
    }
    layout->root = layout->folder = layout->res = res;
    return 0;
}

/* Returns 1 if the folder is a folder of source sets, or has one in a usual place. */
static int usual_place_take(struct loader *loader, const char *path, bool main_only) {
    for (size_t i = 0; i < COUNT_OF(usual_places); i++) {
        const char *src = loader_join(loader, path, usual_places[i]);
        if (!src || layout_has_sets(src, main_only))
            return src_take(loader, src, true) < 0 ? -1 : 1;
    }
    bool is_src = real_path_is(path, "src");
    if (!(main_only || is_src) || !layout_has_sets(path, main_only))
        return 0;
    bool above = is_src && !loader->options->confined;
    if (above)
        loader->layout.root = NULL;
    return src_take(loader, path, above) < 0 ? -1 : 1;
}

/* Returns 1 if the folder lies in an app, as res/, res/xml/ or a set that has only code. */
static int inner_folder_take(struct loader *loader, const char *path) {
    const char *res = real_path_is(path, "res/xml?(-*)") ? folder_above(loader, path) : path;
    if (!res)
        return -1;
    if (real_path_is(res, "res"))
        return folder_take(loader, folder_above(loader, res)) < 0 ? -1 : 1;
    return set_take(loader, path);
}

int layout_find(struct loader *loader, const char *path) {
    if (!file_is_folder(path))
        return file_take(loader, path);
    loader->layout.root = path;
    if (is_app_folder(path))
        return folder_take(loader, path);
    int taken = usual_place_take(loader, path, true);
    if (taken == 0)
        taken = usual_place_take(loader, path, false);
    if (taken == 0 && !loader->options->confined)
        taken = inner_folder_take(loader, path);
    if (taken != 0)
        return taken < 0 ? -1 : 0;
    const char *module = modules_find_app(loader, path);
    return module ? src_take(loader, loader_join(loader, module, "src"), true) : -1;
}
