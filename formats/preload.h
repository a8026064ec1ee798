/* A folder of preload lists. */
#pragma once

#include <jansson.h>

#include "formats/sink.h"

/*
 * Reads every *.jsonl, and every NAME.json with its NAME.pins. Each entry's origin is the
 * number of its list, from 1. Adds {file, entries, expiration} to `lists` for each.
 */
int preload_read(const char *folder, int64_t now, struct sink *sink, json_t *lists,
                 json_t *warnings, struct error *error);
