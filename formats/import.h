/* Reading a store in whichever format its first line shows. */
#pragma once

#include "formats/lines.h"
#include "formats/sink.h"

/* Sets `format` to "jsonl", "wget2" or "firefox"; NULL if there are no rows. Errors name the line.
 */
int import_read(struct lines *lines, int64_t now, struct sink *sink, const char **format,
                struct error *error);
