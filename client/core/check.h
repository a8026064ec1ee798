/* The verdict on a chain that the caller has validated, in the steps of client/core/judge.h. */
#pragma once

#include "client/store/handle.h"

/* Returns 1 to pass, 0 if not pinned, or a failure that it has put in words and logged. */
int check_path(struct pinstore *store, const char *host, const struct path *path);
