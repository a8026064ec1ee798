/* What a guard needs to know of libpinstore, where the program links that too. */
#pragma once

#include <stdbool.h>

/* Whether the program has a private handle. A guard cannot tell which connections are that one's.
 */
bool library_is_private(void);
