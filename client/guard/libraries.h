/*
 * Which copy of a TLS library a hooked call was meant for. A plug-in may bring one of its own,
 * under another name, and its calls come to the hooks all the same.
 */
#pragma once

#include "client/guard/objects.h"

struct library {
    /* No object if the process has no such library. */
    struct object object;
    /* False if it is only the likeliest of several. */
    bool certain;
};

/*
 * `marker` is a function that every copy of the library defines, and no wrapper of it does. `name`
 * is the function that was called, and `caller` the hook's return address.
 */
struct library library_of_caller(const char *marker, const char *name, const void *caller);
/* What a call of `name` would have reached without the stub: a wrapper, or the library's own. */
void *library_function(const struct object *library, const char *name);
