#include "formats/android/loader.h"

#include <errno.h>
#include <string.h>
#include <strings.h>

#include "common/text.h"
#include "formats/warning.h"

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
    return warning_add(loader->options->warnings, loader->error, "%s:%zu: %s", loader->path,
                       element->line, cause);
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

int loader_check_inside(struct loader *loader, const char *path) {
    char app[PATH_MAX], real[PATH_MAX];
    if (!realpath(loader->app, app) || !realpath(path, real))
        return error_invalid(loader->error, "%s: %s", path, strerror(errno));
    size_t length = strcmp(app, "/") == 0 ? 0 : strlen(app);
    if (strncmp(real, app, length) != 0 || real[length] != '/')
        return error_invalid(loader->error, "%s leads outside the app's folder", path);
    return 0;
}
