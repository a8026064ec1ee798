/* The running programs that use TLS, each with its state. */
#pragma once

#include "client/cli/coverage/finding.h"

struct coverage {
    /* Lines as coverage --json prints them, in order of unit and program. */
    json_t *lines;
    /* How many processes this account may not look into. */
    size_t closed;
};

/* `routes` is survey_routes(). */
struct coverage coverage_take(const json_t *routes);
/* `unit` and `drop_in` may be "". The pids are yet to be added. */
json_t *coverage_line_new(const char *program, const char *path, const char *unit,
                          const struct finding *finding);
bool coverage_line_is(const json_t *line, enum coverage_state state);
/* From each state's name to how many lines have it; and "unseen", for the closed processes. */
json_t *coverage_counts(const struct coverage *coverage);

struct coverage_text {
    char text[1024];
};

/* The first few programs that are in this state, or "". */
struct coverage_text coverage_names(const struct coverage *coverage, enum coverage_state state);
/* A field with a line for each state that some program is in. */
void coverage_summarize(const struct coverage *coverage);
