/* The .pins file of a Chromium list: a name on one line, then its key. */
#pragma once

#include <jansson.h>
#include <stdint.h>

#include "formats/lines.h"

/* Returns an object from each name to its pin. Leaves `timestamp` alone if there is none. */
json_t *chromium_keys_read(struct lines *lines, int64_t *timestamp, struct error *error);
