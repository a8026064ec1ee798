/*
 * Which copy of a TLS library a hooked call was meant for. A plug-in may bring one of its own,
 * under another name, and its calls come to the hooks all the same.
 *
 * Listing the loaded objects takes a lock of the loader's that the child of a fork() never gets
 * back. So that is done only the first time that a plug-in calls a hook, and after a tail call.
 */
#pragma once

#include "client/guard/objects.h"

struct library_kind {
    /* The copy of this name is the usual one, which the adapter is linked with. */
    const char *soname;
    /* A function that every copy of the library defines, and no wrapper of it does. */
    struct symbol marker;
    /* The usual copy's dynamic section, once it has been seen. */
    const void *_Atomic usual;
};

struct library {
    /* No object if the process has no such library. */
    struct object object;
    /* False if it is only the likeliest of several. */
    bool certain;
};

/* `caller` is the return address of the hook on `called`, which must be static. */
struct library library_of_caller(const struct library_kind *kind, const struct symbol *called,
                                 const void *caller);
/* What a call would have reached without the stub: a wrapper, or the library's own function. */
void *library_function(const struct object *library, const struct symbol *called);
bool library_is_usual(struct library_kind *kind, const struct object *object);
