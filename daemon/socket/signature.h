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

struct signature {
    struct parameter parameters[12];
    size_t count;
};

/* The method's name is without its interface. */
int signature_read(const char *interface, const char *method, struct signature *signature,
                   struct error *error);
/* After a failure, `culprit` is the parameter that is unknown, missing or mistyped. */
int signature_check(const struct signature *signature, json_t *parameters, const char **culprit,
                    struct error *error);
