/* Small helpers for text that came from someone else. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/*
 * Copies as much of text as fits, writing control characters, direction overrides and broken
 * UTF-8 as \xNN. Returns out.
 */
const char *text_escape(char *out, size_t size, const char *text);
/* The same, as one word for a shell: in single quotes. */
const char *text_quote(char *out, size_t size, const char *text);
bool text_is_utf8(const char *text);
/* Cuts white space from both ends, in place. */
char *text_trim(char *text);
bool text_ends_with(const char *text, const char *suffix);
/* Reads text that is a decimal number from 0 to max, and nothing else. */
bool text_to_number(const char *text, int64_t max, int64_t *number);
