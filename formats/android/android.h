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
/* Adds the certificates in a folder to a list, as the Anchors type of the interface has them. */
int android_load_anchor_folder(const char *folder, json_t *list, struct error *error);
