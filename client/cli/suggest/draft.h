/* From what was seen of a host to an entry: its roots, and their operators' others as backups. */
#pragma once

#include "client/cli/suggest/findings.h"

struct dates {
    int64_t pin_date, expiration_date;
};

/* Prints the entry, and on stderr what needs a closer look. */
int draft_print(const struct findings *findings, const char *host, struct dates dates,
                struct error *error);
