/* What pinstore_error() tells each thread. */
#pragma once

#include "common/error.h"

void result_clear(void);
/* Each returns `code`, or the failure that the error stands for. The text must be safe to print. */
__attribute__((format(printf, 2, 3))) int result_set(int code, const char *format, ...);
int result_from_error(const struct error *error);
int result_memory(void);
/* Adds to the text, as far as there is room. */
__attribute__((format(printf, 1, 2))) void result_append(const char *format, ...);
