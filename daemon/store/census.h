/* How many noted hosts lie under each registrable domain. */
#pragma once

#include <libpsl.h>

#include "common/index.h"

/*
 * Domains are known by their seeded hash alone, which keeps it small. Two that collide, one
 * chance in 2^32, share a count. A zeroed one is empty.
 */
struct census {
    psl_ctx_t *suffixes;
    struct census_slot *slots;
    size_t capacity;
    size_t used;
};

/* The count for the host's domain, to read or change until the next call. NULL without memory. */
uint32_t *census_count(struct census *census, const struct index *index, const char *host);
void census_free(struct census *census);
