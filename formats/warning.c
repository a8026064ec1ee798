#include "formats/warning.h"

#include "common/text.h"

enum {
    WARNINGS_MAX = 1000,
};

int warning_add(json_t *warnings, struct error *error, const char *format, ...) {
    char raw[sizeof(error->text)], safe[sizeof(error->text)];
    if (json_array_size(warnings) >= WARNINGS_MAX)
        return 0;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(raw, sizeof(raw), format, arguments);
    va_end(arguments);
    if (json_array_append_new(warnings, json_string(text_escape(safe, sizeof(safe), raw))) < 0)
        return error_memory(error);
    return 0;
}
