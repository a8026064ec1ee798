/* A Pin Validation failure report (§3). */
#pragma once

#include "common/entry.h"

/* A zeroed one is empty. */
struct report {
    /* Without any user name or password. */
    char *uri;
    /* The collector's host. */
    char *destination;
    char *body;
    /* Equal for reports that differ only in their dates. */
    unsigned char digest[32];
};

struct failure {
    int64_t date;
    const char *host;
    int port;
    const struct entry *entry;
    /* Lists of PEM, or NULL. */
    json_t *served, *validated;
};

/* ERROR_INVALID if the entry's report URI cannot be used. Call report_free() whatever the result.
 */
int report_build(const struct failure *failure, struct report *report, struct error *error);
void report_free(struct report *report);
