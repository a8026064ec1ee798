#include "daemon/socket/parameters.h"

#include <string.h>

#include "common/limit.h"
#include "common/varlink.h"

static const struct {
    const char *name;
    json_type type;
    const char *in_words;
} types[] = {
    {"string", JSON_STRING, "a string with no NUL in it"},
    {"Source", JSON_STRING, NULL},
    {"Rule", JSON_STRING, NULL},
    {"int", JSON_INTEGER, "an integer"},
    {"bool", JSON_TRUE, "true or false"},
    {"Entry", JSON_OBJECT, "an object"},
    {"Chain", JSON_OBJECT, NULL},
};

static bool type_read(const char *text, struct parameter *parameter) {
    parameter->optional = text[0] == '?';
    text += parameter->optional;
    parameter->list = strncmp(text, "[]", 2) == 0;
    text += parameter->list ? 2 : 0;
    for (size_t i = 0; i < COUNT_OF(types); i++) {
        parameter->type = types[i].type;
        if (strcmp(text, types[i].name) == 0)
            return true;
    }
    return false;
}

int parameter_list_read(const char *interface, const char *method, struct parameter_list *list,
                        struct error *error) {
    char opening[64];
    snprintf(opening, sizeof(opening), "\nmethod %s(", method);
    const char *at = strstr(interface, opening);
    if (!at)
        return error_invalid(error, "the interface has no method %s", method);
    at += strlen(opening);
    for (list->count = 0; *(at += strspn(at, ", \n")) != ')'; list->count++) {
        struct parameter *parameter = &list->items[list->count];
        char type[24];
        int length = 0;
        if (list->count == COUNT_OF(list->items) ||
            sscanf(at, "%23[A-Za-z]: %23[^,)\n]%n", parameter->name, type, &length) != 2 ||
            !type_read(type, parameter))
            return error_invalid(error, "cannot read the parameters of %s", method);
        at += length;
    }
    return 0;
}

static bool value_is(const json_t *value, json_type type) {
    if (type == JSON_TRUE)
        return json_is_boolean(value);
    return type == JSON_STRING ? json_is_c_string(value) : json_typeof(value) == type;
}

static int parameter_check(const struct parameter *parameter, const json_t *value,
                           struct error *error) {
    if (!value || json_is_null(value))
        return parameter->optional ? 0 : error_invalid(error, "%s is missing", parameter->name);
    bool fits = parameter->list ? json_is_array(value) : value_is(value, parameter->type);
    for (size_t i = 0; fits && i < json_array_size(value); i++)
        fits = value_is(json_array_get(value, i), parameter->type);
    if (fits)
        return 0;
    size_t i = 0;
    while (i < COUNT_OF(types) - 1 && types[i].type != parameter->type)
        i++;
    return error_invalid(error, "%s must be %s%s", parameter->name,
                         parameter->list ? "a list, each item " : "", types[i].in_words);
}

int parameter_list_check(const struct parameter_list *list, json_t *parameters,
                         const char **culprit, struct error *error) {
    const char *key;
    json_t *value;
    json_object_foreach (parameters, key, value) {
        size_t i = 0;
        while (i < list->count && strcmp(key, list->items[i].name) != 0)
            i++;
        *culprit = key;
        if (i == list->count)
            return error_invalid(error, "there is no parameter \"%.80s\"", key);
    }
    for (size_t i = 0; i < list->count; i++) {
        *culprit = list->items[i].name;
        if (parameter_check(&list->items[i], json_object_get(parameters, *culprit), error) < 0)
            return -1;
    }
    *culprit = NULL;
    return 0;
}
