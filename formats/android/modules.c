/* The modules of a Gradle project. */
#include <fnmatch.h>
#include <string.h>

#include "formats/android/loader.h"
#include "formats/file.h"
#include "formats/warning.h"

enum {
    /* Enough for platforms/android/app. */
    SEARCH_DEPTH = 3,
    /* Where that finds no app. A sample deep in the tree must not rival one near its top. */
    DEEP_SEARCH_DEPTH = 12,
};

/* How sure it is that a module is an application. */
enum app_certainty {
    EVIDENCE_NONE,
    EVIDENCE_MANIFEST,
    EVIDENCE_PLUGIN,
};

struct module_search {
    struct loader *loader;
    int (*visit)(struct module_search *search, const char *module);
    bool is_deep;
    int depth;
    /* The modules with the best evidence so far: the last, their number and their paths. */
    enum app_certainty best;
    const char *found;
    size_t count;
    struct buffer list;
};

static int folder_visit(const char *path, const char *name, void *context, struct error *error) {
    struct module_search *search = context;
    char src[PATH_MAX];
    if (fnmatch("@(node_modules|build|res|ios)", name, FNM_EXTMATCH) == 0)
        return 0;
    if (strcmp(name, "src") == 0 && (!search->is_deep || layout_has_sets(path, false)))
        return 0;
    if (!file_is_folder(path) || loader_check_confined(search->loader, path) < 0 ||
        path_join(src, path, "src", error) < 0)
        return 0;
    bool is_module = layout_has_sets(src, false);
    if (is_module && search->visit(search, path) < 0)
        return -1;
    if (is_module && !search->is_deep)
        return 0;
    if (search->depth + 1 == (search->is_deep ? DEEP_SEARCH_DEPTH : SEARCH_DEPTH))
        return 0;
    search->depth++;
    int result = loader_each(search->loader, path, folder_visit, search);
    search->depth--;
    /* A folder that cannot be listed is no module. */
    return result < 0 && error->kind != ERROR_INVALID ? -1 : 0;
}

/* NULL if it has none that can be read. */
static struct xml_element *main_manifest_load(struct loader *loader, const char *module,
                                              char path[PATH_MAX]) {
    struct buffer bytes = {0};
    struct xml_element *root = NULL;
    if (path_join(path, module, "src/main/" MANIFEST_FILE, loader->error) == 0 &&
        loader_read(loader, path, &bytes) == 0)
        root = xml_parse(path, &bytes, loader->error);
    buffer_free(&bytes);
    return root;
}

static int plugins_get(struct loader *loader, const char *module, bool *application,
                       bool *library) {
    struct gradle gradle = {0};
    const char *path;
    int result = build_script_load(loader, module, &gradle, &path);
    *application = gradle.is_application;
    *library = gradle.is_library;
    gradle_free(&gradle);
    return result;
}

static int app_visit(struct module_search *search, const char *module) {
    char path[PATH_MAX];
    bool application, library;
    if (plugins_get(search->loader, module, &application, &library) < 0)
        return -1;
    enum app_certainty evidence = application ? EVIDENCE_PLUGIN : EVIDENCE_NONE;
    if (!application && !library) {
        struct xml_element *root = main_manifest_load(search->loader, module, path);
        evidence = root && xml_child(root, "application") ? EVIDENCE_MANIFEST : EVIDENCE_NONE;
        xml_free(root);
    }
    if (evidence < search->best || library > application)
        return 0;
    if (evidence > search->best) {
        search->best = evidence;
        search->count = 0;
        buffer_truncate(&search->list, 0);
    }
    if (!buffer_printf(&search->list, "%s%s", search->count++ ? ", " : "", module))
        return error_memory(search->loader->error);
    search->found = loader_keep(search->loader, module, strlen(module));
    return search->found ? 0 : -1;
}

/* What it finds counts only if it is surely an app, or if nothing was found before. */
static int deep_search(struct module_search *earlier, const char *project) {
    struct module_search search = {earlier->loader, app_visit, .is_deep = true};
    int result = loader_each(search.loader, project, folder_visit, &search);
    if (result == 0 && (search.best > EVIDENCE_NONE || earlier->count == 0)) {
        buffer_free(&earlier->list);
        *earlier = search;
        return 0;
    }
    buffer_free(&search.list);
    return earlier->count > 0 ? 0 : result;
}

const char *modules_find_app(struct loader *loader, const char *project) {
    struct module_search search = {loader, app_visit};
    int result = loader_each(loader, project, folder_visit, &search);
    if (result == 0 && search.best == EVIDENCE_NONE)
        result = deep_search(&search, project);
    if (result == 0 && search.count == 0)
        result = error_invalid(loader->error,
                               "it has no " MANIFEST_FILE " or res/xml/" DEFAULT_CONFIG
                               ".xml, and no module within %d folders",
                               DEEP_SEARCH_DEPTH);
    else if (result == 0 && search.count > 1)
        result = error_invalid(loader->error, "it has more than one app; give one of %s",
                               search.list.data);
    buffer_free(&search.list);
    return result < 0 ? NULL : search.found;
}

static int library_warn(struct loader *loader, const char *module, const char *manifest,
                        const char *reference) {
    const char *name = loader_resource_name(reference, "xml");
    bool application, library;
    if (plugins_get(loader, module, &application, &library) < 0)
        return -1;
    if (application)
        return 0;
    return warning_add(loader->warnings, loader->error,
                       "%s is passed over: it names the config %s%.200s%s, which the app has if it "
                       "depends on that module; if so, give that module's folder",
                       manifest, name ? "res/xml/" : "", name ? name : reference,
                       name ? ".xml" : "");
}

static int library_visit(struct module_search *search, const char *module) {
    struct loader *loader = search->loader;
    char path[PATH_MAX];
    if (file_is_same(module, loader->layout.module))
        return 0;
    struct xml_element *root = main_manifest_load(loader, module, path);
    const char *reference = root ? manifest_config_reference(root) : NULL;
    int result = reference ? library_warn(loader, module, path, reference) : 0;
    xml_free(root);
    return result;
}

int modules_check_libraries(struct loader *loader) {
    const char *project = loader->layout.project;
    if (!project)
        return 0;
    const char *groovy = loader_join(loader, project, "settings.gradle");
    const char *kotlin = loader_join(loader, project, "settings.gradle.kts");
    if (!groovy || !kotlin)
        return -1;
    /* Any other folder above a module may hold anything. */
    if (!file_exists(groovy) && !file_exists(kotlin) && !file_is_same(project, loader->layout.root))
        return 0;
    struct module_search search = {loader, library_visit};
    return loader_each(loader, project, folder_visit, &search) < 0 ? loader_pass_over(loader) : 0;
}
