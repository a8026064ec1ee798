/* Reading a store in whichever format its first line shows. */
#pragma once

#include "formats/lines.h"
#include "formats/sink.h"

/* Sets `format` to "jsonl", "wget2" or "firefox". Errors name the file and line. */
int import_read(struct lines *lines, int64_t now, struct sink *sink, const char **format,
		struct error *error);
