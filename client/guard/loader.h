/* Loads the adapter for a TLS library, once the program uses that library. */
#pragma once

#include <stdatomic.h>

#include "client/guard/interface.h"

struct adapter_slot {
    const char *file;
    const void *_Atomic adapter;
    /* It is not to be had, and the program may run without it. */
    atomic_bool excused;
    /* loader_prepare() has been called. */
    atomic_bool prepared;
};

/* NULL if it cannot be loaded. Unless the slot is then excused, the caller must refuse TLS. */
const void *loader_get(struct adapter_slot *slot);
/* Tries once to load it before it is needed, and says nothing if that fails. */
void loader_prepare(struct adapter_slot *slot);
/*
 * Whether the program is to be left alone for now: the admin has excepted it, or it is one of
 * pinstore's own, making a connection that it judges for itself.
 */
bool loader_is_off(void);
/* For a TLS library that no adapter is for. Says so once, and returns whether it may be used. */
bool loader_allow_other_library(void);
/* Says once that a deep-bound plug-in's calls pass the hooks by. */
void loader_say_plug_in_is_unguarded(void);
