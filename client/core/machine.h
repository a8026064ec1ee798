/* The published files, as a machine-wide guard reads them. It needs no daemon. */
#pragma once

#include "common/match.h"
#include "common/published.h"

struct machine_file {
    void *memory;
    struct stat status;
    struct published_view view;
};

/* A zeroed one has read nothing yet. The caller keeps threads apart. */
struct machine {
    const char *folder;
    /* NULL if it is not mapped. Each is replaced in one step, so a fork() finds it whole. */
    struct machine_file *_Atomic files[PUBLISHED_PARTS];
    /* The root folder when they were mapped. */
    struct stat root;
    /* The files are out of sight. Those still mapped are from before a chroot or a sandbox. */
    bool blind;
};

/* Maps whichever file has been replaced. Where it succeeds with none, the program is unguarded. */
int machine_refresh(struct machine *machine, struct error *error);
void machine_drop(struct machine *machine);

/* As in common/match.h, after a refresh. */
int machine_match(const struct machine *machine, const struct host *host, struct match *match);
int machine_below(const struct machine *machine, const json_t *domains, json_t *hosts);
bool machine_bypasses(const struct machine *machine, const struct chains *chains);
