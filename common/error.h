/* A failure in words. Functions that take one return -1 or NULL after filling it. */
#pragma once

enum error_kind {
    ERROR_NONE,
    ERROR_INVALID,
    ERROR_LIMIT,
    ERROR_DENIED,
    ERROR_STORAGE,
    ERROR_MEMORY,
    ERROR_NO_APP,
    ERROR_CONFIG,
    ERROR_UNAVAILABLE,
    ERROR_PROTOCOL,
};

struct error {
    enum error_kind kind;
    /* Valid UTF-8 without control characters, whatever went into it. */
    char text[1024];
};

__attribute__((format(printf, 3, 4))) void error_format(struct error *error, enum error_kind kind,
                                                        const char *format, ...);
__attribute__((format(printf, 2, 3))) void error_prepend(struct error *error, const char *format,
                                                         ...);

/* Macros, so that compilers and analysers can see the -1. */
static inline int error_result(void) {
    return -1;
}
#define error_set(error, kind, ...) (error_format(error, kind, __VA_ARGS__), error_result())
#define error_invalid(error, ...) error_set(error, ERROR_INVALID, __VA_ARGS__)
#define error_memory(error) error_set(error, ERROR_MEMORY, "out of memory")
/* Puts "CONTEXT: " before the text. */
#define error_prefix(error, ...) (error_prepend(error, __VA_ARGS__), error_result())
