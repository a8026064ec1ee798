/* The table that says who operates which root CAs. pinstore(5) has its format. */
#pragma once

#include <jansson.h>

#include "common/pin.h"
#include "formats/lines.h"

/* In lower case, with neither spaces nor punctuation. */
struct operator_name {
    char text[128];
};

/* Each is an object whose values are operators. */
struct operator_table {
    /* From the names that people use. */
    json_t *by_alias;
    /* From pins. The operator may be OPERATOR_IN_DOUBT. */
    json_t *by_key;
    /* From operator_name_of_organization(). */
    json_t *by_organization;
    /* From the organizations that are in doubt, whose legal form counts. */
    json_t *doubtful;
};

#define OPERATOR_IN_DOUBT "?"

/* "Let's Encrypt" gives "letsencrypt". */
struct operator_name operator_name_fold(const char *text);
/* The same, less any legal form: "DigiCert, Inc." gives "digicert". */
struct operator_name operator_name_of_organization(const char *organization);

/* Adds to a table, which may be a zeroed one. A later line takes the place of an earlier one. */
int operator_table_read(struct operator_table *table, struct lines *lines, struct error *error);
void operator_table_free(struct operator_table *table);

/* The operator of a root: a name, OPERATOR_IN_DOUBT, or "" if it has no organization. */
struct operator_name operator_table_find(const struct operator_table *table, const struct pin *key,
                                         const char *organization);
/* The operator that a person means by that text. It may have no roots. */
struct operator_name operator_table_resolve(const struct operator_table *table, const char *text);
