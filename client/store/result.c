#include "client/store/result.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "client/include/pinstore.h"
#include "common/text.h"

static _Thread_local struct {
    int code;
    char text[4096];
} last;

void result_clear(void) {
    last.code = 0;
    last.text[0] = '\0';
}

int result_set(int code, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(last.text, sizeof(last.text), format, arguments);
    va_end(arguments);
    last.code = code < 0 ? code : 0;
    return code;
}

int result_set_escaped(int code, const char *format, ...) {
    char raw[1024];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(raw, sizeof(raw), format, arguments);
    va_end(arguments);
    text_escape(last.text, sizeof(last.text), raw);
    last.code = code < 0 ? code : 0;
    return code;
}

int result_memory(void) {
    return result_set(PINSTORE_ERROR_MEMORY, "out of memory");
}

void result_append(const char *format, ...) {
    size_t used = strlen(last.text);
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(last.text + used, sizeof(last.text) - used, format, arguments);
    va_end(arguments);
}

int result_from_error(const struct error *error) {
    static const int failures[] = {
        [ERROR_NONE] = PINSTORE_ERROR_UNAVAILABLE,
        [ERROR_INVALID] = PINSTORE_ERROR_INVALID,
        [ERROR_LIMIT] = PINSTORE_ERROR_LIMIT,
        [ERROR_DENIED] = PINSTORE_ERROR_DENIED,
        [ERROR_STORAGE] = PINSTORE_ERROR_STORAGE,
        [ERROR_MEMORY] = PINSTORE_ERROR_MEMORY,
        [ERROR_NO_APP] = PINSTORE_ERROR_INVALID,
        [ERROR_CONFIG] = PINSTORE_ERROR_INVALID,
        [ERROR_UNAVAILABLE] = PINSTORE_ERROR_UNAVAILABLE,
        [ERROR_PROTOCOL] = PINSTORE_ERROR_UNAVAILABLE,
    };
    return result_set(failures[error->kind], "%s", error->text);
}

const char *pinstore_error(const struct pinstore *store) {
    (void)store;
    return last.text;
}

int pinstore_error_code(const struct pinstore *store) {
    (void)store;
    return last.code;
}

void pinstore_impl_keep(struct pinstore_impl_result *result) {
    result->code = last.code;
    snprintf(result->text, sizeof(result->text), "%s", last.code ? last.text : "");
}
