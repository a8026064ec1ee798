/* Loading an app's policy from an Android source tree. */
#pragma once

#include <stdint.h>

#include "common/policy/policy.h"

struct android_options {
    /* What src="user" means: a list from android_load_anchor_folder(). */
    json_t *user_anchors;
    json_t *warnings;
    int64_t now;
    /* These override the manifest and the build script when set. */
    bool debuggable;
    int target_api;
    /* Flavors, a build type or both, as in fullRelease; or NULL. */
    const char *variant;
    /* The path is a folder, and no part of the app lies above it. */
    bool confined;
};

/*
 * The path is a project, a module, its src/, a folder that holds res/, or the XML file itself.
 * What Android rejects is an error that names the file and line.
 */
struct policy *android_load(const char *path, const struct android_options *options,
                            struct error *error);
/* Fails unless the folder holds one app, with a manifest or a config of the default name. */
int android_check_app(const char *folder, const struct android_options *options,
                      struct error *error);
/*
 * Adds the certificates in a folder to a list, as the Anchors type of the interface has them, and
 * the path of each to `files` unless that is NULL.
 */
int android_load_anchor_folder(const char *folder, json_t *list, json_t *files, json_t *warnings,
                               struct error *error);
