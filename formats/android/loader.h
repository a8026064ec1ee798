/* What the parts of the Android loader share. */
#pragma once

#include <limits.h>

#include "formats/android/android.h"
#include "formats/android/xml.h"

struct loader {
    const struct android_options *options;
    struct policy *policy;
    /* No resource may lie outside the app's folder. */
    char app[PATH_MAX];
    char resources[PATH_MAX];
    /* The file being read. */
    const char *path;
    /* From each src to its certificates, so that a file is read once. */
    json_t *sources;
    /* From each raw resource to its file's name, or null if it has two. NULL until it is
     * needed. */
    json_t *raw_files;
    /* Of the trust-anchors being read. */
    size_t anchor_bytes;
    struct error *error;
};

/* These put "FILE:LINE: " first. loader_reject() returns -1. */
__attribute__((format(printf, 3, 4))) int
loader_reject(struct loader *loader, const struct xml_element *element, const char *format, ...);
__attribute__((format(printf, 3, 4))) int
loader_warn(struct loader *loader, const struct xml_element *element, const char *format, ...);
/* "FILE:LINE", as a JSON string. */
json_t *loader_origin(const struct loader *loader, const struct xml_element *element);
/* 1 if the value set `flag`. Android ignores one that is neither true nor false; we also warn. */
int loader_flag(struct loader *loader, const struct xml_element *element, const char *value,
                bool *flag);
/* The name in "@TYPE/name", or NULL if the reference is anything else. */
const char *loader_resource_name(const char *reference, const char *type);
/* Refuses a file that a link has led out of the app's folder. */
int loader_check_inside(struct loader *loader, const char *path);

/* manifest.c. `config` is the resource name of the XML file, or "" if it names none. */
struct manifest {
    char config[NAME_MAX];
    /* android:usesCleartextTraffic, as a setting, or NULL. */
    json_t *cleartext;
};
int manifest_read(struct loader *loader, struct xml_element *root, struct manifest *manifest);

/* config.c. Returns whether there are debug-overrides, or -1. */
int config_read(struct loader *loader, struct xml_element *root, bool debug_only);

/* trustkit.c. Warns of pins that TrustKit would not enforce. */
int trustkit_check(struct loader *loader, struct xml_element *root);

/* pins.c and anchors.c. Each gives a setting, or NULL. */
json_t *pin_set_read(struct loader *loader, struct xml_element *element);
json_t *trust_anchors_read(struct loader *loader, const struct xml_element *element,
                           bool override_pins);
json_t *trust_anchors_default(struct loader *loader, bool with_user, const char *origin);
