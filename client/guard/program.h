/* Whether a guard can cover a program, as far as its file shows. It allocates nothing. */
#pragma once

#include <limits.h>
#include <stdbool.h>

/* The file that an exec would run, with `search` by way of PATH. */
bool program_find(const char *name, bool search, char path[PATH_MAX]);
/* Why it evidently cannot, as words that follow the program's name; or NULL. Overwrites the path.
 */
const char *program_objection(char path[PATH_MAX]);
