/* How many noted hosts lie under each registrable domain. */
#pragma once

#include <libpsl.h>

#include "common/shared/index.h"

/*
 * Domains are known by their seeded hash alone, which keeps it small. Two that collide, one
 * chance in 2^32, share a count. A zeroed one is empty, and rough: it has a few thousand counts,
 * each shared by many domains, and so only a bound for each.
 */
struct domain_counts {
    psl_ctx_t *suffixes;
    struct domain_count *slots;
    size_t capacity;
    size_t used;
    bool exact;
};

/* The host's registrable domain, or else the host. It points into `host`. */
const char *domain_counts_domain(struct domain_counts *counts, const char *host);
/* The count for the host's domain, to read or change until the next call. NULL without memory. */
uint32_t *domain_counts_get(struct domain_counts *counts, const struct index *index,
                            const char *host);
void domain_counts_free(struct domain_counts *counts);
