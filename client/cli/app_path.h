/* --app PATH: an app's policy from its source tree, and not from the daemon. */
#pragma once

#include "client/cli/cli.h"
#include "common/policy/policy.h"

/* Whether it is written as a path. Any other word is first taken as the name of an app. */
bool app_is_path(const char *app);
/* For a name that no daemon knows: true, with a remark, if this folder has a file of that name. */
bool app_falls_back_to_path(const char *app);
/* Loads the tree as the options for its build say. */
struct policy *app_path_load(struct cli *cli, const char *path, json_t *warnings);
/* Fails if an option was given that only a path can take. */
int app_refuse_build_options(struct cli *cli);
