/* The config dir, loaded whole. Once published it does not change. */
#pragma once

#include "common/pin.h"
#include "daemon/process/options.h"
#include "formats/android/policy.h"

struct app {
    struct app *next;
    struct policy *policy;
    char name[];
};

struct config {
    /* The entries of the preload lists, as records, until they go into the index. */
    struct buffer preload;
    size_t preload_count;
    /* What status shows. */
    json_t *lists, *bypass_cas, *warnings;
    struct app *apps;
    /* The pins of bypass-ca/, as an array. */
    struct buffer bypass;
};

/* ERROR_CONFIG names the first bad file. */
struct config *config_load(const char *folder, int64_t now, struct error *error);
/* The config that the daemon starts with. */
struct config *config_start(const struct options *options, struct error *error);
void config_free(struct config *config);
const struct policy *config_find_app(const struct config *config, const char *name,
                                     struct error *error);
/* §2.6: whether the chain ends at an anchor for which the admin has turned pinning off. */
bool config_bypasses(const struct config *config, const struct chain *chain);
