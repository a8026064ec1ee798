/* The table of commands, and the help that is made from it. */
#pragma once

#include <stdio.h>

#include "client/cli/cli.h"

#define WITH(option) (UINT64_C(1) << (option))

struct command {
    const char *name;
    command_handler *handler;
    size_t fewest_operands, most_operands;
    /* Besides those that every command takes. */
    uint64_t options, required;
    /* Seconds to wait for a reply, if it may take longer than the library allows. */
    int patience;
    const char *usage, *summary, *details, *example;
};

const struct command *command_find(const char *name);
void help_print(FILE *stream);
void command_help_print(const struct command *command);
