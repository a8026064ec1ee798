/* Loading an app's policy from an Android source tree. */
#pragma once

#include <stdint.h>

#include "formats/android/policy.h"

struct android_options {
    /* What src="user" means: a list from android_load_anchor_folder(). */
    json_t *user_anchors;
    json_t *warnings;
    int64_t now;
    /* These override the manifest when set, as a Gradle build does. */
    bool debuggable;
    int target_api;
};

/*
 * The path is a folder that holds res/, a module or project above one, or the XML file itself.
 * What Android rejects is an error that names the file and line.
 */
struct policy *android_load(const char *path, const struct android_options *options,
                            struct error *error);
/* False for a folder with neither a manifest nor a config of the default name. */
bool android_is_app(const char *folder);
/*
 * Adds the certificates in a folder to a list, as the Anchors type of the interface has them, and
 * the path of each to `files` unless that is NULL.
 */
int android_load_anchor_folder(const char *folder, json_t *list, json_t *files, json_t *warnings,
                               struct error *error);
