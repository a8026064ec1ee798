/* One failure in a verdict, with what is needed to log it and to put it in words. */
#pragma once

#include "client/store/parameters.h"
#include "common/verdict.h"

struct pin_violation {
    /* NULL if it is the app's policy that has failed, and none of its pins. */
    const struct entry *entry;
    /* The entry is one that a private handle has noted. */
    bool is_private;
    /* The TLS error; or NULL if a valid chain for the right name has the wrong keys. */
    const char *cause;
    struct presented presented;
};
