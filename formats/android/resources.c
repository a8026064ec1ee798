#include "formats/android/resources.h"

#include <stdio.h>
#include <string.h>

#include "common/limit.h"
#include "common/varlink.h"
#include "formats/warning.h"

static int target_api(const struct loader *loader) {
    return loader->policy->target_api ? loader->policy->target_api : INT_MAX;
}

/*
 * Sets overlay one another only within a qualifier, so the version comes first: the highest up to
 * the target API, else the lowest above it.
 */
static bool resource_beats(const struct loader *loader, const struct resource *one,
                           const struct resource *other) {
    if (!other)
        return true;
    if (one->version == other->version)
        return one->set->rank > other->set->rank;
    bool both_fit = one->version <= target_api(loader) && other->version <= target_api(loader);
    return both_fit == (one->version > other->version);
}

static bool resources_equal(struct loader *loader, const struct resource *one,
                            const struct resource *other) {
    if (one->value || other->value)
        return one->value && other->value && strcmp(one->value, other->value) == 0;
    struct buffer first = {0}, second = {0};
    bool equal = loader_read(loader, one->path, &first) == 0 &&
                 loader_read(loader, other->path, &second) == 0 && first.length == second.length &&
                 memcmp(first.data, second.data, first.length) == 0;
    buffer_free(&first);
    buffer_free(&second);
    return equal;
}

/* Warns if some device or some flavor would use the definition in place of the chosen one. */
static int rival_check(struct loader *loader, const struct resource *rival,
                       const struct resource *chosen, const char *type, const char *name) {
    bool conditional = rival->version == VERSION_CONDITIONAL;
    bool newer = rival->version > target_api(loader);
    bool undecided = rival->set->use == SET_UNDECIDED;
    if (rival == chosen ||
        !(conditional || (newer && rival->version != (chosen ? chosen->version : 0)) ||
          (undecided && resource_beats(loader, rival, chosen))) ||
        (chosen && resources_equal(loader, rival, chosen)))
        return 0;
    if (undecided)
        return variant_warn(loader, rival->path, rival->line, rival->set->name);
    if (conditional)
        return warning_add(loader->warnings, loader->error,
                           "%s is passed over for @%s/%s: only some devices use a folder with such "
                           "a qualifier",
                           rival->path, type, name);
    return warning_add(loader->warnings, loader->error,
                       "%s is passed over for @%s/%s: the target API is %d, though a device with "
                       "API %d would use it",
                       rival->path, type, name, target_api(loader), rival->version);
}

/* `chosen` is NULL if the variant has no definition. */
static int resource_choose(struct loader *loader, const char *type, const char *name,
                           const struct resource **chosen) {
    *chosen = NULL;
    if (resource_index_load(loader, type) < 0)
        return -1;
    const struct resource *first = resource_first(loader, type, name), *best = NULL;
    for (const struct resource *each = first; each; each = resource_next(loader, each))
        if (each->set->use == SET_USED && each->version != VERSION_CONDITIONAL &&
            resource_beats(loader, each, best))
            best = each;
    for (const struct resource *each = first; each; each = resource_next(loader, each)) {
        if (best && each != best && each->set == best->set && each->version == best->version &&
            !each->value && !best->value)
            return error_invalid(loader->error, "@%s/%s names more than one file: %s and %s", type,
                                 name, each->path, best->path);
        if (loader_count_name(loader, each->path) < 0 ||
            rival_check(loader, each, best, type, name) < 0)
            return -1;
    }
    *chosen = best;
    return 0;
}

/* Leaves in `name` the last name of a chain of aliases. */
static int file_find(struct loader *loader, const char *type, const char **name,
                     const char **path) {
    *path = NULL;
    for (int i = 0; i < LIMIT_DEPTH; i++) {
        const struct resource *resource;
        if (resource_choose(loader, type, *name, &resource) < 0)
            return -1;
        if (!resource || !resource->value) {
            *path = resource ? resource->path : NULL;
            return 0;
        }
        *name = loader_resource_name(resource->value, type);
        if (!*name)
            return error_invalid(loader->error, "%s:%zu: an alias must be @%s/NAME, not \"%.80s\"",
                                 resource->path, resource->line, type, resource->value);
    }
    return error_invalid(loader->error, "the aliases of @%s/%s go round in a cycle", type, *name);
}

int resource_find_file(struct loader *loader, const char *type, const char *name,
                       const char **path) {
    return file_find(loader, type, &name, path);
}

/* Names the definitions that were passed over, and notes the set if just one has any. */
static void absence_explain(struct loader *loader, const char *type, const char *name) {
    struct buffer others = {0};
    const char *set = NULL, *res = "";
    bool several = false;
    for (const struct resource *each = resource_first(loader, type, name); each;
         each = resource_next(loader, each)) {
        buffer_printf(&others, "%s %s", others.length ? "," : "; passed over:", each->path);
        if (each->set->use != SET_UNDECIDED)
            continue;
        several |= set && strcmp(set, each->set->name) != 0;
        set = each->set->name;
    }
    const struct source_set *each;
    for (size_t i = 0; (each = source_set_at(loader, i)); i++)
        res = each->use == SET_USED && each->res ? each->res : res;
    loader->needed_set = several ? NULL : set;
    error_invalid(loader->error, "@%s/%s names no file in %s/%s%.600s%s%s", type, name, res, type,
                  others.data ? others.data : "", set ? "; " : "",
                  set ? variant_advice(loader, set).text : "");
    buffer_free(&others);
}

const char *resource_need_file(struct loader *loader, const char *type, const char *name) {
    const char *path;
    if (file_find(loader, type, &name, &path) == 0 && !path)
        absence_explain(loader, type, name);
    return path;
}

int resource_warn_of_config(struct loader *loader, const char *text, const char *set) {
    const char *name = text ? loader_resource_name(text, "xml") : NULL, *path = NULL;
    if (name && resource_find_file(loader, "xml", name, &path) < 0)
        return loader_pass_over(loader);
    return path ? variant_warn(loader, path, 0, set) : 0;
}

/* One step. `value` is NULL if the variant has none that is known. */
static int value_find(struct loader *loader, const char *type, const char *reference,
                      const char **value) {
    const json_t *generated;
    const struct resource *resource = NULL;
    if (build_setting(loader, reference, &generated) < 0 ||
        (!generated &&
         resource_choose(loader, type, loader_resource_name(reference, type), &resource) < 0))
        return -1;
    *value = resource ? resource->value : gradle_text(&loader->gradle, generated);
    if (*value || !generated)
        return 0;
    return warning_add(loader->warnings, loader->error,
                       "%s:%lld is passed over: only Gradle can work out this value of %s",
                       loader->gradle_path, json_get_integer(generated, "line"), reference);
}

static const char *value_type(const char *reference) {
    static const char *const types[] = {"bool", "integer", "string"};
    for (size_t i = 0; i < COUNT_OF(types); i++)
        if (loader_resource_name(reference, types[i]))
            return types[i];
    return NULL;
}

int resource_resolve(struct loader *loader, const struct xml_element *element, const char **text) {
    const char *value = *text;
    for (int i = 0; i < LIMIT_DEPTH; i++) {
        const char *type = value_type(value);
        if (!type) {
            *text = value;
            return i > 0;
        }
        if (value_find(loader, type, value, &value) < 0)
            return -1;
        if (!value)
            return 0;
    }
    return loader_reject(loader, element, "the references from %s go round in a cycle", *text);
}

int resource_resolve_in_config(struct loader *loader, const struct xml_element *element,
                               const char **text) {
    const char *reference = *text;
    int resolved = reference ? resource_resolve(loader, element, text) : 0;
    if (resolved <= 0)
        return resolved;
    return loader_warn(loader, element,
                       "%s is read as \"%.253s\" here, but Android does not resolve it in this "
                       "file: write the value itself",
                       reference, *text);
}
