/* Who operates each of the system's roots. Call operators_load() before the rest. */
#pragma once

#include "client/cli/authorities.h"
#include "client/cli/cli.h"
#include "formats/operator_table.h"

/* Reads our table, and then the admin's. They last as long as the process. */
int operators_load(struct cli *cli);

/* A name; OPERATOR_IN_DOUBT; or "" if the root names no organization. */
struct operator_name operator_of(const struct authority *root);
/* Of the system's root with this key. "" if there is none, or if its operator is in doubt. */
struct operator_name operator_of_key(const struct pin *key);
/* Whether two of the system's roots name one organization, whoever operates them. */
bool roots_are_namesakes(const struct pin *a, const struct pin *b);

/* The operator that a person means by that text. It may have no roots. */
struct operator_name operator_resolve(const char *text);
/* The same, but it fails, with a guess, unless the system has a root of that operator's. */
int operator_find(const char *text, struct operator_name *name, struct error *error);
/* A list of its other names. */
json_t *operator_aliases(const char *name);

/* Walks an operator's unexpired roots, each key once: NULL gives the first, and the end is NULL. */
const struct authority *operator_next_root(const char *name, const struct authority *earlier);
/* Warns of each root in doubt that bears the name of one of the operator's; once for each. */
void operator_warn_of_doubts(const char *name);
