/* Varlink's framing, one JSON object and a NUL to a message, and the names of our errors. */
#pragma once

#include <jansson.h>
#include <string.h>

#include "common/buffer.h"
#include "common/error.h"

/* Bytes as they arrived. A zeroed one is empty. */
struct varlink_input {
    struct buffer bytes;
    /* Where the next message starts, and how much of it is known to hold no NUL. */
    size_t start;
    size_t scanned;
};

bool varlink_input_add(struct varlink_input *input, const void *data, size_t size);
/* Whether varlink_input_take() has a message or an error to give. */
bool varlink_input_ready(struct varlink_input *input, size_t limit);
/* 1 and a message, 0 if more bytes are needed, or -1, after which the stream is lost. */
int varlink_input_take(struct varlink_input *input, size_t limit, json_t **message,
                       struct error *error);
void varlink_input_free(struct varlink_input *input);

/* False for lack of memory, or if the message is NULL. */
bool varlink_encode(struct buffer *output, const json_t *message);

const char *varlink_error_name(enum error_kind kind);
/* ERROR_PROTOCOL for a name that is not ours. */
enum error_kind varlink_error_kind(const char *name);

/* A string with no NUL in it, which C sees whole. */
static inline bool json_is_c_string(const json_t *value) {
    return json_is_string(value) && strlen(json_string_value(value)) == json_string_length(value);
}

/* A string field, or NULL. */
static inline const char *json_get_string(const json_t *object, const char *key) {
    return json_string_value(json_object_get(object, key));
}

/* A string field, or "". */
static inline const char *json_get_text(const json_t *object, const char *key) {
    const char *text = json_get_string(object, key);
    return text ? text : "";
}

static inline bool json_get_flag(const json_t *object, const char *key) {
    return json_is_true(json_object_get(object, key));
}

static inline long long json_get_integer(const json_t *object, const char *key) {
    return json_integer_value(json_object_get(object, key));
}

static inline bool json_array_has(const json_t *list, const json_t *value) {
    for (size_t i = 0; i < json_array_size(list); i++)
        if (json_equal(json_array_get(list, i), value))
            return true;
    return false;
}
