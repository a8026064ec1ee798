/* What the parts of the Android loader share. */
#pragma once

#include <limits.h>

#include "formats/android/android.h"
#include "formats/android/gradle.h"
#include "formats/android/xml.h"

#define MANIFEST_FILE "AndroidManifest.xml"
#define DEFAULT_CONFIG "network_security_config"
/* In an app's folder, it holds the name of the variant to read. */
#define VARIANT_FILE "variant"

enum {
    FLAVORS_MAX = 8,
};

/* Where the parts of an app are. Those that it lacks are NULL. */
struct layout {
    /* No anchor may lie outside it. */
    const char *root;
    /* The folders of the build script, and of the modules beside it. */
    const char *module, *project;
    /* The folder of source sets, and the name of the one that the path lies in. */
    const char *src, *named_set;
    /* Without source sets: the folders of the manifest and of the resources. */
    const char *folder, *res;
    /* The config, if the path names it. */
    const char *file;
};

struct variant {
    /* In order of priority, highest first. */
    const char *flavors[FLAVORS_MAX];
    size_t flavor_count;
    const char *type;
};

enum set_use {
    SET_UNUSED,
    SET_USED,
    /* Of a flavor that has been neither chosen nor ruled out. */
    SET_UNDECIDED,
};

struct source_set {
    const char *name;
    /* Either may be NULL, or not exist. */
    const char *manifest, *res;
    enum set_use use;
    /* A set overlays those of lower rank. That of main is 0. */
    int rank;
};

struct loader {
    const struct android_options *options;
    struct policy *policy;
    json_t *warnings;
    /* Owns the strings from loader_keep(). */
    json_t *texts;
    /* What has been spent of the limits on a tree. */
    size_t bytes_read, names_seen;

    struct layout layout;
    struct gradle gradle;
    const char *gradle_path;
    struct variant variant;
    /* Whether a person chose the variant's flavors. */
    bool flavors_chosen;
    /* The flavors that the names of source sets suggest, as keys. */
    json_t *folder_flavors;
    /* Of struct source_set, highest rank first. */
    struct buffer sets;
    /* After a failure: the one set that has a resource which the variant lacks, or NULL. */
    const char *needed_set;
    /* See resources.c. */
    struct buffer resources;
    json_t *resource_index;

    /* The file being read. */
    const char *path;
    /* From each src to its certificates, so that a file is read once. */
    json_t *sources;
    /* Of the trust-anchors being read. */
    size_t anchor_bytes;
    struct error *error;
};

/* Call loader_close() whatever the result. */
int loader_open(struct loader *loader, const struct android_options *options, struct error *error);
void loader_close(struct loader *loader);

/* These put "FILE:LINE: " first. loader_reject() returns -1. */
__attribute__((format(printf, 3, 4))) int
loader_reject(struct loader *loader, const struct xml_element *element, const char *format, ...);
__attribute__((format(printf, 3, 4))) int
loader_warn(struct loader *loader, const struct xml_element *element, const char *format, ...);
/* Makes a warning of the last error, which is about a file that the policy can do without. */
int loader_pass_over(struct loader *loader);
/* "FILE:LINE", as a JSON string. */
json_t *loader_origin(const struct loader *loader, const struct xml_element *element);
/* 1 if the value set `flag`. Android ignores one that is neither true nor false; we also warn. */
int loader_flag(struct loader *loader, const struct xml_element *element, const char *value,
                bool *flag);
/* The name in "@TYPE/name", or NULL if the reference is anything else. */
const char *loader_resource_name(const char *reference, const char *type);

/* These give a string that lasts as long as the loader, or NULL and an error. */
const char *loader_keep(struct loader *loader, const char *text, size_t length);
const char *loader_join(struct loader *loader, const char *folder, const char *name);

/* Refuses a file that a link has led out of the app's folder. */
int loader_check_inside(struct loader *loader, const char *path);
/* The same, but only for a confined app. */
int loader_check_confined(struct loader *loader, const char *path);
/* As file_read() and folder_each(), within the limits on a tree. The first is confined too. */
int loader_read(struct loader *loader, const char *path, struct buffer *bytes);
int loader_each(struct loader *loader, const char *folder,
                int (*visit)(const char *path, const char *name, void *context,
                             struct error *error),
                void *context);
/* Counts a file or a resource against the limit. */
int loader_count_name(struct loader *loader, const char *path);

/* layout.c. Fills loader->layout. */
int layout_find(struct loader *loader, const char *path);
/* Whether a folder of source sets holds an app's; with `main_only`, in main. */
bool layout_has_sets(const char *src, bool main_only);

/* modules.c. The folder of the project's one application module. */
const char *modules_find_app(struct loader *loader, const char *project);
/* Warns of each library module whose manifest names a config. */
int modules_check_libraries(struct loader *loader);

/* build.c. Returns the path of a folder's script in `path`, which is NULL if none could be read. */
int build_script_load(struct loader *loader, const char *folder, struct gradle *gradle,
                      const char **path);
int build_load(struct loader *loader);
/* The variant's setting of a key in gradle.h; NULL if it has none. */
int build_setting(struct loader *loader, const char *key, const json_t **setting);
/* Replaces each ${NAME} in `text`. Returns 1, or 0 and a warning if one has no known value. */
int build_expand(struct loader *loader, const struct xml_element *element, const char **text);

/* variant.c. Takes note of a source set's name, before variant_choose(). */
int variant_learn(struct loader *loader, const char *set);
/* `needed` is a source set to take if nobody has chosen, or NULL. */
int variant_choose(struct loader *loader, const char *needed);
/* Fills in the use and the rank of a set, by its name. */
void variant_place(struct loader *loader, struct source_set *set);
struct advice {
    char text[512];
};
/* How to choose a variant that has the set. */
struct advice variant_advice(const struct loader *loader, const char *set);
/* Warns that a file, or a line of it unless that is 0, counts only with an undecided set. */
int variant_warn(struct loader *loader, const char *path, size_t line, const char *set);

/* source_sets.c. Chooses the variant, and fills loader->sets. */
int source_sets_load(struct loader *loader, const char *needed);
/* NULL after the last. */
const struct source_set *source_set_at(const struct loader *loader, size_t index);

/* manifest.c */
struct manifest {
    /* The resource name of the config, or NULL if it names none. */
    const char *config;
    /* It names one through a placeholder whose value is not known. */
    bool config_unknown;
    /* Whether main has a manifest, and whether any set of the variant has. */
    bool in_main, in_any;
    /* android:usesCleartextTraffic, as a setting, or NULL. */
    json_t *cleartext;
};
/* Merges the variant's manifests, and settles the policy's target API and debuggable flag. */
int manifest_load(struct loader *loader, struct manifest *manifest);
/* The same for one manifest alone. */
int manifest_read(struct loader *loader, const struct xml_element *root, struct manifest *manifest);
/* The config as one manifest names it, or NULL. */
const char *manifest_config_reference(const struct xml_element *root);

/* config_choice.c. The file and resource name of the config. The file is NULL if there is none. */
int config_choose(struct loader *loader, const struct manifest *manifest, const char **path,
                  const char **name);

/* config.c. Returns whether there are debug-overrides, or -1. */
int config_read(struct loader *loader, struct xml_element *root, bool debug_only);
/* Sets the flag, whose default it is given in `flag`. Returns 1; or 0 if `value` is NULL; or -1. */
int config_flag(struct loader *loader, const struct xml_element *element, const char *value,
                bool *flag);

/* trustkit.c. Warns of pins that TrustKit would not enforce. */
int trustkit_check(struct loader *loader, struct xml_element *root);

/* pins.c and anchors.c. Each gives a setting, or NULL. */
json_t *pin_set_read(struct loader *loader, struct xml_element *element);
json_t *trust_anchors_read(struct loader *loader, const struct xml_element *element,
                           bool override_pins);
json_t *trust_anchors_default(struct loader *loader, bool with_user, const char *origin);
/* Whether a certificate's file has been renamed to hide it. */
bool anchor_is_set_aside(const char *name);
