/* JSON from a file. */
#pragma once

#include <jansson.h>

#include "common/error.h"

/* Refuses repeated keys and deep nesting. After a failure `line` is where, counted from 1. */
json_t *json_text_parse(const char *text, size_t *line, struct error *error);
