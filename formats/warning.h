/* Things that load, but are surely mistakes. They are kept as a JSON list of strings. */
#pragma once

#include <jansson.h>

#include "common/error.h"

/* Fails only for lack of memory. Past a thousand, more would help nobody, and are dropped. */
__attribute__((format(printf, 3, 4))) int warning_add(json_t *warnings, struct error *error,
                                                      const char *format, ...);
