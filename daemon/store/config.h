/* The config dir, loaded whole. Once in force, only what status says of it changes. */
#pragma once

#include "common/entry.h"
#include "common/policy/policy.h"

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
    /* All of the above, until it has been kept beside the database as the last good config. */
    struct buffer image;
    const char *database;
    /* The pins of the system's CAs as an array, if an app lets those override pins. */
    struct buffer system_cas;
    /* Why the config dir, as it was last read, is not what is in force; or "". */
    struct error fault;
};

void config_free(struct config *config);
/* Its policy is for the caller to set. NULL if memory runs out. */
struct app *config_add_app(struct config *config, const char *name);
const struct policy *config_find_app(const struct config *config, const char *name,
                                     struct error *error);
/* Visits each domain's pin-set, lapsed or not, in one app or with NULL in all. */
int config_each_pin_set(const struct config *config, const char *name,
                        void (*visit)(const char *app, struct entry *entry, void *context),
                        void *context, struct error *error);
/* Whether a preload list, by its number from 1, is taken for the admin's own, and not a browser's.
 */
bool config_list_is_own(const struct config *config, int64_t number);
/* Whether it is the admin's to watch and renew: an admin entry, or one of such a list or with
 * ports. */
bool config_entry_is_own(const struct config *config, const struct entry *entry);
/* §2.6: whether the chain ends at an anchor for which the admin has turned pinning off. */
bool config_bypasses(const struct config *config, const struct chain *chain);
