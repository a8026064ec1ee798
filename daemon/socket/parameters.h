/* A method's parameters, read from the interface file so that the checks cannot drift from it. */
#pragma once

#include <jansson.h>
#include <stdbool.h>

#include "common/error.h"

struct parameter {
    char name[24];
    /* Of the value, or of each item of a list. JSON_TRUE stands for either boolean. */
    json_type type;
    bool list;
    bool optional;
};

struct parameter_list {
    struct parameter items[12];
    size_t count;
};

/* The method's name is without its interface. */
int parameter_list_read(const char *interface, const char *method, struct parameter_list *list,
                        struct error *error);
/* After a failure, `culprit` is the parameter that is unknown, missing or mistyped. */
int parameter_list_check(const struct parameter_list *list, json_t *parameters,
                         const char **culprit, struct error *error);
