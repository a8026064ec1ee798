/* struct pinstore */
#pragma once

#include "client/core/machine.h"
#include "client/core/map.h"
#include "client/include/pinstore.h"

/* A zeroed one is off. */
struct private {
    /* From each host and partition to its record, held in a JSON string. */
    json_t *notes;
    size_t bytes;
};

void private_drop(struct private *private);

/* A zeroed one is absent. It is under the map's lock. */
struct app_copy {
    /* From map_stamp(). */
    uint64_t stamp;
    /* NULL if it is too large to copy. */
    struct policy *policy;
    /* Then NULL, or what the daemon has said of the latest hosts. */
    json_t *hosts;
};

void app_copy_drop(struct app_copy *copy);

struct pinstore {
    struct map map;
    struct link link;
    /* If it has a folder, it answers in place of the daemon and the map, under the map's lock. */
    struct machine machine;
    /* A second store whose pins apply as well, as the machine's do under `pinstore run`; or NULL.
     */
    struct pinstore *_Atomic also;
    /* NULL for none. */
    char *partition;
    char *app;
    struct app_copy app_copy;
    struct private private;
    /* Set if the environment gave a name that cannot be used. */
    bool bad_partition, bad_app;
    /* The system's trust store, which the adapter loads when it first needs it. */
    void *_Atomic system_anchors;
    void (*_Atomic system_anchors_free)(void *anchors);
    /* The caller's, and one for each guarded context. */
    _Atomic unsigned references;
};

/* Starts a public call: clears the last result, and checks the handle. Returns 0 or a failure. */
int handle_enter(const struct pinstore *store);
/* The same, for a call with a host. */
int handle_enter_for(const struct pinstore *store, const char *host);
struct pinstore *handle_retain(struct pinstore *store);
