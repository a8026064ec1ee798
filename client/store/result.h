/* What pinstore_error() tells each thread. */
#pragma once

#include "common/error.h"

void result_clear(void);
/* The text must be safe to print. It returns `code`. */
__attribute__((format(printf, 2, 3))) int result_set(int code, const char *format, ...);
/* For text that may not be safe to print, which it escapes. It returns `code`. */
__attribute__((format(printf, 2, 3))) int result_set_escaped(int code, const char *format, ...);
/* Each returns the failure that it has set. */
int result_from_error(const struct error *error);
int result_memory(void);
/* Adds to the text, as far as there is room. */
__attribute__((format(printf, 1, 2))) void result_append(const char *format, ...);
