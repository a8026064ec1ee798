/* struct pinstore */
#pragma once

#include "client/include/pinstore.h"
#include "client/store/map.h"
#include "client/store/policy_cache.h"
#include "client/store/private_notes.h"
#include "client/store/published_reader.h"

struct pinstore {
    struct map map;
    struct link link;
    /* If it has a folder, it answers in place of the daemon and the map. */
    struct published_reader published;
    /* Under `pinstore run` on an enabled machine: the machine's pins, which apply as well. */
    struct pinstore *_Atomic machine_store;
    /* NULL for none. */
    char *partition;
    char *app;
    struct policy_cache policy_cache;
    struct private_notes private_notes;
    /* Set if the environment gave a name that cannot be used. */
    bool bad_partition, bad_app;
    /* The system's trust store, which the adapter loads when it first needs it. */
    void *_Atomic system_anchors;
    void (*_Atomic system_anchors_free)(void *anchors);
    /* The keys of the system's CAs, once a chain of pins has had to be held against them. */
    struct buffer *_Atomic system_ca_pins;
    /* The caller's, and one for each guarded context. */
    _Atomic unsigned references;
};

/* Starts a public call: clears the last result, and checks the handle. Returns 0 or a failure. */
int handle_enter(const struct pinstore *store);
/* Starts a public call that also needs a host. Returns 0 or a failure. */
int handle_enter_for(const struct pinstore *store, const char *host);
struct pinstore *handle_retain(struct pinstore *store);

/* "" for none. */
const char *handle_partition(const struct pinstore *store);
/* Whether nothing of this handle's may be stored, logged, learned or reported. */
bool handle_leaves_no_trace(const struct pinstore *store);
