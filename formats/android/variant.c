/* Which flavors and build type are read, and so which source sets. */
#include <ctype.h>
#include <fnmatch.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>

#include "common/text.h"
#include "formats/android/loader.h"
#include "formats/file.h"
#include "formats/lines.h"
#include "formats/warning.h"

/* Gradle's order of overlays. Each flavor has a rank of its own, above main's. */
enum {
    RANK_UNDECIDED_FLAVOR = FLAVORS_MAX + 1,
    RANK_ALL_FLAVORS,
    RANK_TYPE,
    RANK_VARIANT,
};

/* The key that is spelt as that part of a camel-case name, or NULL. */
static const char *word_find(json_t *names, const char *text, size_t length) {
    char word[NAME_MAX + 1];
    snprintf(word, sizeof(word), "%.*s", (int)length, text);
    void *at = json_object_iter_at(names, word);
    word[0] = (char)(isupper((unsigned char)word[0]) ? tolower((unsigned char)word[0])
                                                     : toupper((unsigned char)word[0]));
    return json_object_iter_key(at ? at : json_object_iter_at(names, word));
}

static bool word_starts(const char *name, size_t at) {
    return at == 0 || !name[at] || isupper((unsigned char)name[at]);
}

/* The build type that a name ends with, or NULL. `length` is that of the rest. */
static const char *type_split(const struct loader *loader, const char *name, size_t *length) {
    *length = strlen(name);
    for (size_t at = 0; name[at] && !json_object_get(loader->gradle.flavors, name); at++) {
        const char *rest = name + at;
        const char *type = !word_starts(name, at)             ? NULL
                           : strcasecmp(rest, "release") == 0 ? "release"
                           : strcasecmp(rest, "debug") == 0
                               ? "debug"
                               : word_find(loader->gradle.types, rest, strlen(rest));
        if (type) {
            *length = at;
            return type;
        }
    }
    return NULL;
}

/* The longest declared flavor that starts the text; else a folder's, if another's is the rest. */
static const char *flavor_split(const struct loader *loader, const char *text, size_t length) {
    const char *flavor = NULL;
    for (size_t end = length; !flavor && end > 0; end--)
        flavor = word_starts(text, end) ? word_find(loader->gradle.flavors, text, end) : NULL;
    for (size_t end = 1; !flavor && end < length; end++)
        if (word_starts(text, end) && word_find(loader->folder_flavors, text + end, length - end))
            flavor = word_find(loader->folder_flavors, text, end);
    return flavor ? flavor : word_find(loader->folder_flavors, text, length);
}

/* Takes a name such as fullProdRelease apart. False if a part of it is not known. */
static bool name_split(const struct loader *loader, const char *name, struct variant *parts) {
    size_t length;
    *parts = (struct variant){0};
    if (strlen(name) > NAME_MAX)
        return false;
    parts->type = type_split(loader, name, &length);
    for (size_t at = 0; at < length && strcmp(name, "main") != 0;) {
        const char *flavor = flavor_split(loader, name + at, length - at);
        if (!flavor || !*flavor || parts->flavor_count == FLAVORS_MAX)
            return false;
        parts->flavors[parts->flavor_count++] = flavor;
        at += strlen(flavor);
    }
    return true;
}

int variant_learn(struct loader *loader, const char *set) {
    size_t length;
    type_split(loader, set, &length);
    if (length == 0 || strcmp(set, "main") == 0)
        return 0;
    return json_object_setn_new_nocheck(loader->folder_flavors, set, length, json_true()) < 0
               ? error_memory(loader->error)
               : 0;
}

static bool set_is_for_tests(const struct loader *loader, const char *name) {
    return fnmatch("@(test|*Test)?([[:upper:]]*)", name, FNM_EXTMATCH) == 0 &&
           !json_object_get(loader->gradle.flavors, name);
}

static int unknown_reject(struct loader *loader, const char *name) {
    json_t *lists[] = {loader->gradle.flavors, loader->folder_flavors};
    struct buffer known = {0};
    for (size_t i = 0; i < 2; i++) {
        for (void *at = json_object_iter(lists[i]); at; at = json_object_iter_next(lists[i], at)) {
            const char *flavor = json_object_iter_key(at);
            if (!set_is_for_tests(loader, flavor) && !(i && json_object_get(lists[0], flavor)))
                buffer_printf(&known, "%s%s", known.length ? ", " : "", flavor);
        }
    }
    error_invalid(loader->error, "%s has no variant \"%.80s\"; its flavors are: %s",
                  loader->layout.root, name, known.data ? known.data : "none");
    buffer_free(&known);
    return -1;
}

/* Fills in from a name what the variant does not have yet. */
static int variant_add(struct loader *loader, const char *name) {
    struct variant parts, *variant = &loader->variant;
    if (!name)
        return 0;
    if (!name_split(loader, name, &parts))
        return unknown_reject(loader, name);
    const char *type = variant->type ? variant->type : parts.type;
    if (variant->flavor_count == 0)
        *variant = parts;
    variant->type = type;
    return 0;
}

static int variant_file_add(struct loader *loader) {
    const char *path = loader_join(loader, loader->layout.root, VARIANT_FILE);
    struct buffer bytes = {0}, text = {0};
    if (!path || !file_exists(path) || file_is_folder(path))
        return path ? 0 : -1;
    int result = loader_read(loader, path, &bytes);
    if (result == 0)
        result = lines_to_utf8(path, &bytes, &text, loader->error);
    if (result == 0 && text.data && variant_add(loader, text_trim(text.data)) < 0)
        result = error_prefix(loader->error, "%s", path);
    buffer_free(&bytes);
    buffer_free(&text);
    return result;
}

/* The choice that a person has made: by an option, by the path, or in the app's folder. */
static int choice_add(struct loader *loader) {
    const struct android_options *options = loader->options;
    if (variant_add(loader, options->variant) < 0 ||
        variant_add(loader, loader->layout.named_set) < 0 ||
        variant_add(loader, options->debuggable ? "debug" : NULL) < 0)
        return -1;
    return loader->layout.src && !options->variant ? variant_file_add(loader) : 0;
}

int variant_choose(struct loader *loader, const char *needed) {
    json_t *declared = loader->gradle.flavors;
    const char *only =
        json_object_size(declared) == 1 ? json_object_iter_key(json_object_iter(declared)) : NULL;
    if (choice_add(loader) < 0)
        return -1;
    loader->flavors_chosen = loader->variant.flavor_count > 0;
    if (variant_add(loader, needed ? needed : only) < 0 || variant_add(loader, "release") < 0)
        return -1;
    struct source_set named = {loader->layout.named_set};
    if (!named.name || !loader->options->variant)
        return 0;
    variant_place(loader, &named);
    return named.use == SET_USED
               ? 0
               : error_invalid(loader->error, "%s/%s is not a part of the variant %.80s",
                               loader->layout.src, named.name, loader->options->variant);
}

/* 0 if the variant lacks it. */
static int flavor_rank(const struct variant *variant, const char *flavor) {
    for (size_t i = 0; i < variant->flavor_count; i++)
        if (strcmp(variant->flavors[i], flavor) == 0)
            return (int)(variant->flavor_count - i);
    return 0;
}

static const char *dimension_of(const struct loader *loader, const char *flavor) {
    return gradle_text(&loader->gradle, gradle_setting(&loader->gradle, flavor, "dimension"));
}

/* A flavor that is chosen rules out the others of its dimension. */
static bool flavor_is_ruled_out(const struct loader *loader, const char *flavor) {
    const char *own = dimension_of(loader, flavor);
    for (size_t i = 0; loader->flavors_chosen && i < loader->variant.flavor_count; i++) {
        const char *chosen = dimension_of(loader, loader->variant.flavors[i]);
        if (!own || !chosen || strcmp(own, chosen) == 0)
            return true;
    }
    return false;
}

void variant_place(struct loader *loader, struct source_set *set) {
    const struct variant *variant = &loader->variant;
    struct variant parts;
    bool lacking = !name_split(loader, set->name, &parts);
    set->use = SET_UNUSED;
    if (parts.type && strcmp(parts.type, variant->type) != 0)
        return;
    for (size_t i = 0; i < parts.flavor_count; i++) {
        if (flavor_rank(variant, parts.flavors[i]))
            continue;
        if (flavor_is_ruled_out(loader, parts.flavors[i]))
            return;
        lacking = true;
    }
    if (lacking) {
        set->use = set_is_for_tests(loader, set->name) ? SET_UNUSED : SET_UNDECIDED;
        set->rank = parts.type ? RANK_VARIANT : RANK_UNDECIDED_FLAVOR;
        return;
    }
    if (parts.flavor_count == 0)
        set->rank = parts.type ? RANK_TYPE : 0;
    else if (parts.flavor_count == 1 && !parts.type)
        set->rank = flavor_rank(variant, parts.flavors[0]);
    else if (parts.flavor_count == variant->flavor_count)
        set->rank = parts.type ? RANK_VARIANT : RANK_ALL_FLAVORS;
    else
        return;
    set->use = SET_USED;
}

struct advice variant_advice(const struct loader *loader, const char *set) {
    struct advice advice;
    char name[NAME_MAX + 1];
    size_t length;
    const char *type = loader->variant.type;
    type_split(loader, set, &length);
    snprintf(name, sizeof(name), "%.*s%c%s", (int)length, set, toupper((unsigned char)*type),
             type + 1);
    if (loader->options->confined)
        snprintf(advice.text, sizeof(advice.text),
                 "choose a variant by writing its name, such as %.100s, in %.300s/" VARIANT_FILE,
                 name, loader->layout.root);
    else
        snprintf(advice.text, sizeof(advice.text), "choose a variant, as with --variant %s", name);
    return advice;
}

int variant_warn(struct loader *loader, const char *path, size_t line, const char *set) {
    char place[32] = "";
    if (line)
        snprintf(place, sizeof(place), ":%zu", line);
    return warning_add(loader->warnings, loader->error,
                       "%s%s is passed over: it counts only in builds with %s; %s", path, place,
                       set, variant_advice(loader, set).text);
}
