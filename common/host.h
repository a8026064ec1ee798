/* Host names in their one canonical form: lower-case ASCII, no trailing dot. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

#include "common/error.h"
#include "common/limit.h"

struct host {
    size_t length;
    /* An IP address, without brackets. It is never noted or pinned by the store (§2.3.3). */
    bool is_address;
    char name[LIMIT_HOST + 2];
};

bool host_is_ascii(const char *text);
/* For ASCII text. idna_canonicalize() takes any other, and ends here. */
int host_canonicalize(const char *text, struct host *host, struct error *error);
/* Whether name is domain or lies below it. Both are canonical. */
bool host_is_within(const char *name, const char *domain);
/* The name less its first label, or NULL. */
const char *host_parent(const char *name);
