/* Every definition of a type of resource, in the source sets that are or may be in use. */
#include <string.h>

#include "common/text.h"
#include "common/varlink.h"
#include "formats/android/resources.h"
#include "formats/stray.h"
#include "formats/warning.h"

struct walk {
    struct loader *loader;
    const char *type;
    /* The set and the version of the folder being read. */
    struct resource folder;
};

static bool type_has_files(const char *type) {
    return strcmp(type, "xml") == 0 || strcmp(type, "raw") == 0;
}

static int definition_add(struct loader *loader, const char *type, const char *name, size_t length,
                          struct resource resource) {
    json_t *names = json_object_get(loader->resource_index, type);
    if (loader_count_name(loader, resource.path) < 0)
        return -1;
    resource.previous = (size_t)json_integer_value(json_object_getn(names, name, length));
    if (!buffer_append(&loader->resources, &resource, sizeof(resource)))
        return error_memory(loader->error);
    json_t *number = json_integer((json_int_t)(loader->resources.length / sizeof(resource)));
    return json_object_setn_new_nocheck(names, name, length, number) < 0
               ? error_memory(loader->error)
               : 0;
}

/* Quotes around a string only keep its white space. */
static const char *value_keep(struct loader *loader, const char *text) {
    size_t length = strlen(text);
    bool quoted = length >= 2 && text[0] == '"' && text[length - 1] == '"';
    return quoted ? loader_keep(loader, text + 1, length - 2) : loader_keep(loader, text, length);
}

int resource_index_add_values(struct loader *loader, const char *type, const struct resource *file,
                              struct xml_element *root) {
    for (struct xml_element *child = root->first_child; child; child = child->next) {
        const char *its_type = xml_is(child, "item") ? xml_attribute(child, "type") : child->name;
        const char *name = xml_attribute(child, "name"), *product = xml_attribute(child, "product");
        if (!name || !its_type || strcmp(its_type, type) != 0 ||
            (product && strcmp(product, "default") != 0))
            continue;
        struct resource resource = *file;
        resource.line = child->line;
        resource.value = value_keep(loader, xml_text(child));
        if (!resource.value || definition_add(loader, type, name, strlen(name), resource) < 0)
            return -1;
    }
    return 0;
}

/* Most values are translations, which need not be parsed to see that they hold no alias. */
static bool may_define(const struct buffer *bytes, const char *type) {
    char sign[16];
    snprintf(sign, sizeof(sign), type_has_files(type) ? "@%s/" : "%s", type);
    return memmem(bytes->data, bytes->length, sign, strlen(sign)) ||
           memchr(bytes->data, '\0', bytes->length);
}

static int values_visit(const char *path, const char *name, void *context, struct error *error) {
    const struct walk *walk = context;
    struct loader *loader = walk->loader;
    struct buffer bytes = {0};
    if (!text_ends_with(name, ".xml"))
        return 0;
    if (loader_read(loader, path, &bytes) < 0)
        return loader_pass_over(loader);
    bool wanted = may_define(&bytes, walk->type);
    struct xml_element *root = wanted ? xml_parse(path, &bytes, error) : NULL;
    buffer_free(&bytes);
    if (!root)
        return wanted ? loader_pass_over(loader) : 0;
    struct resource file = walk->folder;
    file.path = loader_keep(loader, path, strlen(path));
    int result = file.path ? resource_index_add_values(loader, walk->type, &file, root) : -1;
    xml_free(root);
    return result;
}

/* A resource's name is its file's name up to the first dot. */
static int file_add(const struct walk *walk, const char *path, const char *name) {
    struct resource resource = walk->folder;
    resource.path = loader_keep(walk->loader, path, strlen(path));
    return resource.path
               ? definition_add(walk->loader, walk->type, name, strcspn(name, "."), resource)
               : -1;
}

static int xml_visit(const char *path, const char *name, void *context, struct error *error) {
    const struct walk *walk = context;
    (void)error;
    if (strcmp(name + strcspn(name, "."), ".xml") != 0)
        return 0;
    /* An admin may keep the config itself elsewhere, and link to it from main's xml/. */
    if ((walk->folder.set->rank > 0 || walk->folder.version != 0) &&
        loader_check_confined(walk->loader, path) < 0)
        return loader_pass_over(walk->loader);
    return file_add(walk, path, name);
}

static int raw_visit(const char *path, const char *name, void *context, struct error *error) {
    const struct walk *walk = context;
    if (anchor_is_set_aside(name))
        return warning_add(walk->loader->warnings, error,
                           "%s is ignored: it is named like a backup", path);
    return file_add(walk, path, name);
}

/* Whether the folder is named KIND or KIND-QUALIFIERS. */
static bool folder_holds(const char *name, const char *kind, int *version) {
    size_t length = strlen(kind);
    int64_t number = 0;
    if (strncmp(name, kind, length) != 0 || (name[length] && name[length] != '-'))
        return false;
    const char *rest = name + length;
    bool plain = !*rest ||
                 ((rest[1] == 'v' || rest[1] == 'V') && text_to_number(rest + 2, INT_MAX, &number));
    *version = plain ? (int)number : VERSION_CONDITIONAL;
    return true;
}

static int folder_visit(const char *path, const char *name, void *context, struct error *error) {
    struct walk *walk = context;
    struct loader *loader = walk->loader;
    int *version = &walk->folder.version;
    if (folder_holds(name, "values", version))
        return file_is_folder(path) && loader_each(loader, path, values_visit, walk) < 0
                   ? loader_pass_over(loader)
                   : 0;
    if (!type_has_files(walk->type) || !folder_holds(name, walk->type, version) ||
        (strchr(name, '-') && !file_is_folder(path)))
        return 0;
    int result = strcmp(walk->type, "raw") == 0
                     ? folder_each_in_use(path, loader->warnings, raw_visit, walk, error)
                     : loader_each(loader, path, xml_visit, walk);
    return result < 0 && *version == VERSION_CONDITIONAL ? loader_pass_over(loader) : result;
}

int resource_index_load(struct loader *loader, const char *type) {
    if (json_object_get(loader->resource_index, type))
        return 0;
    if (json_object_set_new(loader->resource_index, type, json_object()) < 0)
        return error_memory(loader->error);
    const struct source_set *set;
    for (size_t i = 0; (set = source_set_at(loader, i)); i++) {
        struct walk walk = {loader, type, {set}};
        if (set->res && loader_each(loader, set->res, folder_visit, &walk) < 0 &&
            (set->use == SET_USED || loader_pass_over(loader) < 0))
            return -1;
    }
    return 0;
}

static const struct resource *resource_at(const struct loader *loader, size_t number) {
    return number ? (const struct resource *)loader->resources.data + number - 1 : NULL;
}

const struct resource *resource_first(const struct loader *loader, const char *type,
                                      const char *name) {
    const json_t *names = json_object_get(loader->resource_index, type);
    return resource_at(loader, (size_t)json_get_integer(names, name));
}

const struct resource *resource_next(const struct loader *loader, const struct resource *resource) {
    return resource_at(loader, resource->previous);
}
