/* AndroidManifest.xml, merged over the source sets: the config's name, and how the app is built. */
#include <stdio.h>
#include <string.h>

#include "common/text.h"
#include "common/varlink.h"
#include "formats/android/resources.h"
#include "formats/file.h"
#include "formats/warning.h"

enum field {
    FIELD_CONFIG,
    FIELD_CONFIG_META_DATA,
    FIELD_CLEARTEXT,
    FIELD_DEBUGGABLE,
    FIELD_TARGET,
    FIELD_COUNT,
};

/* What one manifest, or the merged one, says of a field. */
struct attribute {
    /* NULL if it says nothing. */
    const struct xml_element *element;
    /* NULL if it removes the attribute. */
    const char *value;
    const struct source_set *set;
};

static const char *prefixed_attribute(const struct xml_element *element, const char *namespace,
                                      const char *prefix, const char *name) {
    const char *value = xml_attribute_in(element, namespace, name);
    /* A manifest written just for pinstore may well leave the prefix unbound. */
    char qualified[64];
    snprintf(qualified, sizeof(qualified), "%s:%s", prefix, name);
    return value ? value : xml_attribute(element, qualified);
}

static const char *android_attribute(const struct xml_element *element, const char *name) {
    return prefixed_attribute(element, "http://schemas.android.com/apk/res/android", "android",
                              name);
}

/* Whether tools:MARKER lists the word, with or without a prefix. */
static bool is_marked(const struct xml_element *element, const char *marker, const char *word) {
    const char *list =
        prefixed_attribute(element, "http://schemas.android.com/tools", "tools", marker);
    while (list && *list) {
        size_t length = strcspn(list, ":, ");
        if (length == strlen(word) && strncmp(list, word, length) == 0)
            return true;
        list += length ? length : 1;
    }
    return false;
}

static void attribute_read(const struct xml_element *element, const char *name,
                           struct attribute *attribute) {
    bool removed = is_marked(element, "node", "remove") ||
                   is_marked(element, "node", "removeAll") || is_marked(element, "remove", name);
    const char *value = removed ? NULL : android_attribute(element, name);
    if (!attribute->element && (value || removed || is_marked(element, "node", "replace")))
        *attribute = (struct attribute){element, value};
}

static void application_read(const struct xml_element *application, struct attribute *fields) {
    attribute_read(application, "networkSecurityConfig", &fields[FIELD_CONFIG]);
    attribute_read(application, "usesCleartextTraffic", &fields[FIELD_CLEARTEXT]);
    attribute_read(application, "debuggable", &fields[FIELD_DEBUGGABLE]);
    struct attribute *meta_data = &fields[FIELD_CONFIG_META_DATA];
    for (const struct xml_element *child = application->first_child; child; child = child->next) {
        const char *name = xml_is(child, "meta-data") ? android_attribute(child, "name") : NULL;
        if (name && strcmp(name, "android.security.net.config") == 0)
            attribute_read(child, "resource", meta_data);
    }
    if (!meta_data->element && is_marked(application, "node", "replace"))
        meta_data->element = application;
}

static void fields_read(const struct xml_element *root, struct attribute *fields) {
    for (const struct xml_element *child = root->first_child; child; child = child->next) {
        if (xml_is(child, "application"))
            application_read(child, fields);
        else if (xml_is(child, "uses-sdk"))
            attribute_read(child, "targetSdkVersion", &fields[FIELD_TARGET]);
    }
}

const char *manifest_config_reference(const struct xml_element *root) {
    struct attribute fields[FIELD_COUNT] = {{0}};
    fields_read(root, fields);
    return fields[FIELD_CONFIG].value ? fields[FIELD_CONFIG].value
                                      : fields[FIELD_CONFIG_META_DATA].value;
}

/* Returns 1 and the value, with placeholders and references resolved; or 0 if there is none. */
static int attribute_resolve(struct loader *loader, const struct attribute *attribute,
                             const char **value) {
    *value = attribute->value;
    if (!*value)
        return 0;
    loader->path = attribute->set->manifest;
    int known = build_expand(loader, attribute->element, value);
    return known > 0 && resource_resolve(loader, attribute->element, value) < 0 ? -1 : known;
}

static int flag_settle(struct loader *loader, const struct attribute *attribute, bool *flag) {
    const char *value;
    int known = attribute_resolve(loader, attribute, &value);
    return known <= 0 ? known : loader_flag(loader, attribute->element, value, flag);
}

static bool api_parse(const char *text, int *api) {
    int64_t number;
    if (!text || !text_to_number(text, INT_MAX, &number) || number == 0)
        return false;
    *api = (int)number;
    return true;
}

/* An option overrides the build script, and that the manifest. */
static int target_settle(struct loader *loader, const struct attribute *attribute) {
    int *api = &loader->policy->target_api;
    const json_t *setting;
    const char *value;
    *api = loader->options->target_api;
    if (*api)
        return 0;
    if (build_setting(loader, "targetSdk", &setting) < 0)
        return -1;
    if (api_parse(gradle_text(&loader->gradle, setting), api))
        return 0;
    int known = attribute_resolve(loader, attribute, &value);
    if (known <= 0 || api_parse(value, api))
        return known < 0 ? -1 : 0;
    return loader_warn(loader, attribute->element,
                       "targetSdkVersion \"%.40s\" is not an API level, so the newest "
                       "defaults hold",
                       value);
}

static int debuggable_settle(struct loader *loader, const struct attribute *attribute) {
    const struct gradle *gradle = &loader->gradle;
    const char *type = loader->variant.type;
    const json_t *setting = gradle_setting(gradle, type, "debuggable");
    const char *text = gradle_text(gradle, setting);
    const char *parent = gradle_text(gradle, gradle_setting(gradle, type, "initWith"));
    bool *debuggable = &loader->policy->debuggable;
    if (flag_settle(loader, attribute, debuggable) < 0)
        return -1;
    *debuggable |= loader->options->debuggable ||
                   (text ? strcmp(text, "true") == 0
                         : strcmp(type, "debug") == 0 || (parent && strcmp(parent, "debug") == 0));
    if (!setting || text || *debuggable)
        return 0;
    return warning_add(loader->warnings, loader->error,
                       "%s:%lld is passed over: only Gradle can work out whether it is debuggable",
                       loader->gradle_path, json_get_integer(setting, "line"));
}

static int cleartext_settle(struct loader *loader, const struct attribute *attribute,
                            struct manifest *manifest) {
    bool permitted = false;
    int given = flag_settle(loader, attribute, &permitted);
    if (given <= 0)
        return given;
    manifest->cleartext = json_pack("{s:b, s:o}", "permitted", permitted, "origin",
                                    loader_origin(loader, attribute->element));
    return manifest->cleartext ? 0 : error_memory(loader->error);
}

static int config_settle(struct loader *loader, const struct attribute *attribute,
                         struct manifest *manifest) {
    const char *value;
    if (manifest->config || manifest->config_unknown)
        return 0;
    int known = attribute_resolve(loader, attribute, &value);
    manifest->config_unknown = known == 0 && value;
    if (known <= 0 || strcmp(value, "@null") == 0 || (!*value && *attribute->value))
        return known < 0 ? -1 : 0;
    manifest->config = loader_resource_name(value, "xml");
    /* A file that is named directly needs no name from the manifest. */
    if (manifest->config || loader->layout.file)
        return 0;
    return loader_reject(loader, attribute->element,
                         "the config must be named as @xml/NAME, not \"%.80s\"", value);
}

/* The target API comes first, since it chooses among resources. */
static int fields_settle(struct loader *loader, const struct attribute *fields,
                         struct manifest *manifest) {
    return target_settle(loader, &fields[FIELD_TARGET]) < 0 ||
                   debuggable_settle(loader, &fields[FIELD_DEBUGGABLE]) < 0 ||
                   cleartext_settle(loader, &fields[FIELD_CLEARTEXT], manifest) < 0 ||
                   config_settle(loader, &fields[FIELD_CONFIG], manifest) < 0
               ? -1
               : config_settle(loader, &fields[FIELD_CONFIG_META_DATA], manifest);
}

/* Sets come highest first, so the first to speak of a field decides it. */
static int fields_merge(struct loader *loader, const struct source_set *set,
                        const struct xml_element *root, struct attribute *fields) {
    loader->path = set->manifest;
    if (!xml_is(root, "manifest"))
        return loader_reject(loader, root, "the root element must be <manifest>, not <%.80s>",
                             root->name);
    fields_read(root, fields);
    for (size_t i = 0; i < FIELD_COUNT; i++)
        fields[i].set = fields[i].element && !fields[i].set ? set : fields[i].set;
    return 0;
}

int manifest_read(struct loader *loader, const struct xml_element *root,
                  struct manifest *manifest) {
    struct source_set set = {"main", loader->path};
    struct attribute fields[FIELD_COUNT] = {{0}};
    return fields_merge(loader, &set, root, fields) < 0 ? -1
                                                        : fields_settle(loader, fields, manifest);
}

/* Returns 1 and its root, or 0 if the set has no manifest that may be read. */
static int set_manifest_parse(struct loader *loader, const struct source_set *set,
                              struct xml_element **root) {
    struct buffer bytes = {0};
    *root = NULL;
    if (!set->manifest || !file_exists(set->manifest))
        return 0;
    /* An admin may keep main's manifest elsewhere, and link to it. */
    if (set->rank > 0 && loader_check_confined(loader, set->manifest) < 0)
        return loader_pass_over(loader);
    if ((set->rank > 0 ? loader_read(loader, set->manifest, &bytes)
                       : file_read(set->manifest, &bytes, loader->error)) == 0)
        *root = xml_parse(set->manifest, &bytes, loader->error);
    buffer_free(&bytes);
    return *root ? 1 : set->use == SET_USED ? -1 : loader_pass_over(loader);
}

static bool field_would_change(const struct attribute *own, const struct attribute *merged,
                               const struct source_set *set) {
    if (!own->element || (merged->set && merged->set->rank > set->rank))
        return false;
    return own->value && merged->value ? strcmp(own->value, merged->value) != 0
                                       : own->value != merged->value;
}

/* Warns if an undecided set's manifest would change the policy, and of the config that it names. */
static int undecided_check(struct loader *loader, const struct source_set *set,
                           const struct xml_element *root, const struct attribute *merged,
                           const struct manifest *manifest) {
    struct attribute own[FIELD_COUNT] = {{0}};
    fields_read(root, own);
    for (size_t i = 0; i < FIELD_COUNT; i++) {
        if (!field_would_change(&own[i], &merged[i], set) ||
            (i == FIELD_CLEARTEXT && manifest->config))
            continue;
        if (variant_warn(loader, set->manifest, 0, set->name) < 0 ||
            resource_warn_of_config(loader, own[i].value, set->name) < 0)
            return -1;
    }
    return 0;
}

static int undecided_sets_check(struct loader *loader, const struct attribute *merged,
                                const struct manifest *manifest) {
    const struct source_set *set;
    int result = 0;
    for (size_t i = 0; result >= 0 && (set = source_set_at(loader, i)); i++) {
        struct xml_element *root = NULL;
        result = set->use == SET_UNDECIDED ? set_manifest_parse(loader, set, &root) : 0;
        if (root)
            result = undecided_check(loader, set, root, merged, manifest);
        xml_free(root);
    }
    return result < 0 ? -1 : 0;
}

/* `roots` gets the trees that the fields point into. */
static int sets_merge(struct loader *loader, struct buffer *roots, struct attribute *fields,
                      struct manifest *manifest) {
    const struct source_set *set;
    for (size_t i = 0; (set = source_set_at(loader, i)); i++) {
        struct xml_element *root = NULL;
        if (set->use == SET_USED && set_manifest_parse(loader, set, &root) < 0)
            return -1;
        if (!root)
            continue;
        if (!buffer_append(roots, &root, sizeof(void *))) {
            xml_free(root);
            return error_memory(loader->error);
        }
        manifest->in_any = true;
        manifest->in_main |= set->rank == 0;
        if (fields_merge(loader, set, root, fields) < 0)
            return -1;
    }
    return 0;
}

int manifest_load(struct loader *loader, struct manifest *manifest) {
    struct attribute fields[FIELD_COUNT] = {{0}};
    struct buffer roots = {0};
    int result = sets_merge(loader, &roots, fields, manifest) < 0 ||
                         fields_settle(loader, fields, manifest) < 0
                     ? -1
                     : undecided_sets_check(loader, fields, manifest);
    for (size_t i = 0; i < roots.length / sizeof(void *); i++)
        xml_free(((struct xml_element **)roots.data)[i]);
    buffer_free(&roots);
    loader->path = NULL;
    return result;
}
