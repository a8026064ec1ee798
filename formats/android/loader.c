#include "formats/android/loader.h"

#include <errno.h>
#include <string.h>
#include <strings.h>

#include "common/text.h"
#include "formats/file.h"
#include "formats/warning.h"

/* The limits on one app's tree, which links could otherwise make endless. */
enum {
    TREE_BYTES_MAX = 512 << 20,
    TREE_NAMES_MAX = 1000000,
};

int loader_open(struct loader *loader, const struct android_options *options, struct error *error) {
    *loader = (struct loader){.options = options,
                              .policy = policy_new(),
                              .warnings = json_array(),
                              .texts = json_array(),
                              .folder_flavors = json_object(),
                              .resource_index = json_object(),
                              .sources = json_object(),
                              .error = error};
    return loader->policy && loader->warnings && loader->texts && loader->folder_flavors &&
                   loader->resource_index && loader->sources
               ? 0
               : error_memory(error);
}

void loader_close(struct loader *loader) {
    policy_free(loader->policy);
    gradle_free(&loader->gradle);
    buffer_free(&loader->sets);
    buffer_free(&loader->resources);
    json_decref(loader->warnings);
    json_decref(loader->texts);
    json_decref(loader->folder_flavors);
    json_decref(loader->resource_index);
    json_decref(loader->sources);
}

int loader_reject(struct loader *loader, const struct xml_element *element, const char *format,
                  ...) {
    char cause[512];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(cause, sizeof(cause), format, arguments);
    va_end(arguments);
    return error_invalid(loader->error, "%s:%zu: %s", loader->path, element->line, cause);
}

int loader_warn(struct loader *loader, const struct xml_element *element, const char *format, ...) {
    char cause[512];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(cause, sizeof(cause), format, arguments);
    va_end(arguments);
    return warning_add(loader->warnings, loader->error, "%s:%zu: %s", loader->path, element->line,
                       cause);
}

int loader_pass_over(struct loader *loader) {
    struct error *error = loader->error;
    if (error->kind == ERROR_MEMORY || loader->names_seen > TREE_NAMES_MAX)
        return -1;
    return warning_add(loader->warnings, error, "%s, so it is passed over", error->text);
}

json_t *loader_origin(const struct loader *loader, const struct xml_element *element) {
    char path[PATH_MAX];
    return json_sprintf("%s:%zu", text_escape(path, sizeof(path), loader->path), element->line);
}

int loader_flag(struct loader *loader, const struct xml_element *element, const char *value,
                bool *flag) {
    if (!value)
        return 0;
    char copy[32];
    snprintf(copy, sizeof(copy), "%s", value);
    const char *word = text_trim(copy);
    if (strcasecmp(word, "true") != 0 && strcasecmp(word, "false") != 0)
        return loader_warn(loader, element, "\"%.40s\" is neither true nor false, so it is ignored",
                           value);
    *flag = strcasecmp(word, "true") == 0;
    return 1;
}

const char *loader_resource_name(const char *reference, const char *type) {
    size_t length = strlen(type);
    if (reference[0] != '@' || strncmp(reference + 1, type, length) != 0 ||
        reference[length + 1] != '/')
        return NULL;
    const char *name = reference + length + 2;
    size_t valid = strspn(name, "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_-");
    return valid > 0 && valid < 200 && !name[valid] ? name : NULL;
}

const char *loader_keep(struct loader *loader, const char *text, size_t length) {
    json_t *string = json_stringn_nocheck(text, length);
    if (json_array_append_new(loader->texts, string) == 0)
        return json_string_value(string);
    error_memory(loader->error);
    return NULL;
}

const char *loader_join(struct loader *loader, const char *folder, const char *name) {
    char path[PATH_MAX];
    return path_join(path, folder, name, loader->error) < 0
               ? NULL
               : loader_keep(loader, path, strlen(path));
}

static bool folder_holds(const char *folder, const char *real_path) {
    char real[PATH_MAX];
    if (!realpath(folder, real))
        return false;
    size_t length = strcmp(real, "/") == 0 ? 0 : strlen(real);
    return strncmp(real_path, real, length) == 0 &&
           (!real_path[length] || real_path[length] == '/');
}

int loader_check_inside(struct loader *loader, const char *path) {
    const struct layout *layout = &loader->layout;
    char real[PATH_MAX], main[PATH_MAX];
    if (!realpath(path, real))
        return error_invalid(loader->error, "%s: %s", path, strerror(errno));
    /* src/main is the app's own folder too, even where it is a link. */
    if (folder_holds(layout->root, real) ||
        (layout->src && path_join(main, layout->src, "main", loader->error) == 0 &&
         folder_holds(main, real)))
        return 0;
    return error_invalid(loader->error, "%s leads outside the app's folder", path);
}

int loader_check_confined(struct loader *loader, const char *path) {
    return loader->options->confined ? loader_check_inside(loader, path) : 0;
}

int loader_read(struct loader *loader, const char *path, struct buffer *bytes) {
    if (loader->bytes_read > TREE_BYTES_MAX)
        return error_set(loader->error, ERROR_LIMIT,
                         "%s: past the limit of %d MiB read for one app", path,
                         TREE_BYTES_MAX >> 20);
    if (loader_check_confined(loader, path) < 0 || file_read(path, bytes, loader->error) < 0)
        return -1;
    loader->bytes_read += bytes->length;
    return 0;
}

int loader_count_name(struct loader *loader, const char *path) {
    if (++loader->names_seen <= TREE_NAMES_MAX)
        return 0;
    return error_set(loader->error, ERROR_LIMIT,
                     "%s: past the limit of %d files and resources in one app", path,
                     TREE_NAMES_MAX);
}

struct counted_walk {
    struct loader *loader;
    int (*visit)(const char *path, const char *name, void *context, struct error *error);
    void *context;
};

static int counted_visit(const char *path, const char *name, void *context, struct error *error) {
    const struct counted_walk *walk = context;
    return loader_count_name(walk->loader, path) < 0
               ? -1
               : walk->visit(path, name, walk->context, error);
}

int loader_each(struct loader *loader, const char *folder,
                int (*visit)(const char *path, const char *name, void *context,
                             struct error *error),
                void *context) {
    return folder_each(folder, counted_visit, &(struct counted_walk){loader, visit, context},
                       loader->error);
}
