#include "daemon/process/messages.h"

#include <stdarg.h>
#include <stdio.h>

#include "common/text.h"

void message_print(const char *format, ...) {
    char raw[2048], safe[2048];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(raw, sizeof(raw), format, arguments);
    va_end(arguments);
    fprintf(stderr, "pinstored: %s\n", text_escape(safe, sizeof(safe), raw));
}
