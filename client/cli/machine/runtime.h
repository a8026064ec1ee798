/*
 * Java and Firefox: the runtimes that are guarded only when --with names them. Their adapters rest
 * on private interfaces, so each installation is tried, and tried again once it has changed.
 * An installation is known by the real path of its executable.
 */
#pragma once

#include <jansson.h>
#include <limits.h>
#include <stdbool.h>

#include "common/error.h"

enum runtime {
    RUNTIME_JAVA,
    RUNTIME_FIREFOX,
    RUNTIME_COUNT,
};

struct runtime_kind {
    /* As --with takes it, and as people write it. */
    const char *name, *title;
    const char *adapter;
    /* It exists while the admin wants this runtime guarded, and dates from when that began. */
    const char *wish;
    /* Patterns for glob(): the usual executables; and, from an executable's folder, what to watch.
     */
    const char *executables, *watched;
};

/* runtime.c */

extern const struct runtime_kind runtime_kinds[RUNTIME_COUNT];

/* Fails unless it is the name of a runtime whose adapter is in the guard's folder. */
int runtime_parse(const char *name, const char *guard, enum runtime *runtime, struct error *error);
bool runtime_is_wanted(enum runtime runtime);
/* Their names, as a list. */
json_t *runtimes_wanted(void);
/* An object whose keys are its installations in the usual places. */
json_t *runtime_installations(enum runtime runtime);

/* runtime_setup.c */

/* `wanted` has a flag for each runtime. Call runtimes_refresh() next. */
int runtimes_choose(const bool *wanted, const char *guard, struct error *error);
/* Sets up and tries each installation that is wanted and has changed, and clears up the others. */
int runtimes_refresh(const char *guard, struct error *error);
/* For a disable. */
int runtimes_drop(struct error *error);
/* Fails, with why, unless that installation has passed its trial as it is now. */
int runtime_check(enum runtime runtime, const char *executable, struct error *error);
/* Whether, as it is now, it has had a trial and failed it. */
bool runtime_has_failed(enum runtime runtime, const char *executable, struct error *why);
/* Adds a sentence for each installation that is wanted, and not covered. */
void runtimes_add_faults(json_t *faults);

/* runtime_trial.c */

/* Runs it, as nobody, against a server on loopback that it must refuse. */
int runtime_try(enum runtime runtime, const char *executable, const char *guard,
                struct error *error);

/* autoconfig.c: the two files by which Firefox loads the adapter. */

int autoconfig_install(const char *executable, const char *guard, struct error *error);
/* Leaves a file of the same name that is not ours. */
int autoconfig_remove(const char *executable, struct error *error);
