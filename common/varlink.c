#include "common/varlink.h"

#include <errno.h>
#include <string.h>

#include "common/limit.h"

bool varlink_input_add(struct varlink_input *input, const void *data, size_t size) {
    buffer_consume(&input->bytes, input->start);
    input->start = 0;
    return buffer_append(&input->bytes, data, size);
}

bool varlink_input_ready(struct varlink_input *input, size_t limit) {
    size_t held = input->bytes.length - input->start;
    if (held == 0)
        return false;
    input->scanned += strlen(input->bytes.data + input->start + input->scanned);
    return input->scanned < held || input->scanned > limit;
}

int varlink_input_take(struct varlink_input *input, size_t limit, json_t **message,
                       struct error *error) {
    *message = NULL;
    if (!varlink_input_ready(input, limit))
        return 0;
    if (input->scanned > limit)
        return error_set(error, ERROR_LIMIT, "the message is longer than the limit of %zu MiB",
                         limit >> 20);
    /* jansson drops a character when it cannot grow its buffer, and only errno tells. */
    json_error_t fault;
    errno = 0;
    *message = json_loadb(input->bytes.data + input->start, input->scanned,
                          JSON_ALLOW_NUL | JSON_REJECT_DUPLICATES, &fault);
    bool out_of_memory = errno == ENOMEM;
    input->start += input->scanned + 1;
    input->scanned = 0;
    if (input->start == input->bytes.length)
        varlink_input_free(input);
    if (!out_of_memory && json_is_object(*message))
        return 1;
    json_decref(*message);
    *message = NULL;
    if (out_of_memory)
        return error_memory(error);
    return error_set(error, ERROR_PROTOCOL, "the message is not a JSON object");
}

void varlink_input_free(struct varlink_input *input) {
    buffer_free(&input->bytes);
    input->start = input->scanned = 0;
}

static int encoded(const char *text, size_t size, void *output) {
    return buffer_append(output, text, size) ? 0 : -1;
}

bool varlink_encode(struct buffer *output, const json_t *message) {
    return message && json_dump_callback(message, encoded, output, JSON_COMPACT) == 0 &&
           buffer_append(output, "", 1);
}

static const char *const error_names[] = {
    [ERROR_INVALID] = "org.varlink.service.InvalidParameter",
    [ERROR_LIMIT] = "io.pinstore.LimitExceeded",
    [ERROR_DENIED] = "io.pinstore.PermissionDenied",
    [ERROR_STORAGE] = "io.pinstore.StorageFailed",
    [ERROR_MEMORY] = "io.pinstore.OutOfMemory",
    [ERROR_NO_APP] = "io.pinstore.NoSuchApp",
    [ERROR_CONFIG] = "io.pinstore.BadConfig",
};

const char *varlink_error_name(enum error_kind kind) {
    if (kind == ERROR_NONE || kind >= COUNT_OF(error_names))
        kind = ERROR_INVALID;
    return error_names[kind];
}

enum error_kind varlink_error_kind(const char *name) {
    for (size_t kind = ERROR_INVALID; kind < COUNT_OF(error_names); kind++)
        if (strcmp(name, error_names[kind]) == 0)
            return (enum error_kind)kind;
    return ERROR_PROTOCOL;
}
