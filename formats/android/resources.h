/* An app's resources, overlaid by source set and chosen by version, as Gradle and Android do. */
#pragma once

#include "formats/android/loader.h"

enum {
    /* The version of a folder such as xml-night, which only some devices use. */
    VERSION_CONDITIONAL = -1,
};

/* One definition of a resource: a file, or a value in one. */
struct resource {
    const struct source_set *set;
    /* From -vN; 0 without a qualifier. */
    int version;
    const char *path;
    /* NULL and 0 for a file. */
    const char *value;
    size_t line;
    /* The number of the definition before it with the same name, from 1; or 0. */
    size_t previous;
};

/* resource_index.c. Reads every definition of a type, once. */
int resource_index_load(struct loader *loader, const char *type);
/* Adds the values of a type in a <resources> element. `file` has their set, version and path. */
int resource_index_add_values(struct loader *loader, const char *type, const struct resource *file,
                              struct xml_element *root);
/* These walk the definitions of a name, and last until another type is loaded. */
const struct resource *resource_first(const struct loader *loader, const char *type,
                                      const char *name);
const struct resource *resource_next(const struct loader *loader, const struct resource *resource);

/* resources.c. Each lookup warns of the definitions that it passes over. */

/* The file of an xml or raw resource, through any aliases; NULL if the variant has none. */
int resource_find_file(struct loader *loader, const char *type, const char *name,
                       const char **path);
/* The same, but it is an error if there is none. */
const char *resource_need_file(struct loader *loader, const char *type, const char *name);
/* Warns of the file that an undecided set would use, if `text` is @xml/NAME. It may be NULL. */
int resource_warn_of_config(struct loader *loader, const char *text, const char *set);
/* Follows @bool/, @integer/ and @string/. Returns 1, or 0 if it leaves `text` as it is. */
int resource_resolve(struct loader *loader, const struct xml_element *element, const char **text);
/* The same in a config, with a warning, since Android follows none there. `text` may be NULL. */
int resource_resolve_in_config(struct loader *loader, const struct xml_element *element,
                               const char **text);
