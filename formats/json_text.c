#include "formats/json_text.h"

#include <errno.h>
#include <stdbool.h>

#include "common/limit.h"

// NOLINTNEXTLINE(misc-no-recursion): at most LIMIT_DEPTH deep
static bool depth_fits(json_t *value, int room) {
    if (!json_is_array(value) && !json_is_object(value))
        return true;
    if (room == 0)
        return false;
    for (size_t i = 0; i < json_array_size(value); i++)
        if (!depth_fits(json_array_get(value, i), room - 1))
            return false;
    for (void *member = json_object_iter(value); member;
         member = json_object_iter_next(value, member))
        if (!depth_fits(json_object_iter_value(member), room - 1))
            return false;
    return true;
}

json_t *json_text_parse(const char *text, size_t *line, struct error *error) {
    json_error_t fault;
    errno = 0;
    json_t *value = json_loads(text, JSON_REJECT_DUPLICATES, &fault);
    *line = !value && fault.line > 0 ? (size_t)fault.line : 1;
    /* See varlink_input_take() for why errno counts even after success. */
    if (errno == ENOMEM)
        error_memory(error);
    else if (value ? !depth_fits(value, LIMIT_DEPTH)
                   : json_error_code(&fault) == json_error_stack_overflow)
        error_set(error, ERROR_LIMIT, "nested deeper than the limit of %d", LIMIT_DEPTH);
    else if (!value)
        error_invalid(error, "not valid JSON: %s", fault.text);
    else
        return value;
    json_decref(value);
    return NULL;
}
