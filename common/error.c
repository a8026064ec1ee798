#include "common/error.h"

#include <stdarg.h>
#include <stdio.h>

#include "common/text.h"

void error_format(struct error *error, enum error_kind kind, const char *format, ...) {
    char raw[sizeof(error->text)];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(raw, sizeof(raw), format, arguments);
    va_end(arguments);
    error->kind = kind;
    text_escape(error->text, sizeof(error->text), raw);
}

void error_prepend(struct error *error, const char *format, ...) {
    char context[sizeof(error->text) / 2];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(context, sizeof(context), format, arguments);
    va_end(arguments);
    error_format(error, error->kind, "%s: %s", context, error->text);
}
