/* Checksums of the daemon's files. They are against accidents alone. */
#pragma once

#include <stdint.h>

#include "common/buffer.h"

/* For a whole file, whose size is a multiple of 8. It leaves out the first 8 bytes, which hold it.
 */
uint64_t checksum_of_file(const void *file, size_t size);

/*
 * A large file also ends with a checksum for each block, so that a reader need check only what it
 * reads:
 *
 *   the contents | uint64_t sums[] | uint64_t the size of the contents | BLOCK_SUMS_MARK
 */
struct block_sums {
    const char *file;
    size_t contents_size;
    /* NULL if the file has none. */
    const uint64_t *sums;
};

/* How many bytes block_sums_append() adds to contents of that size. 0 for a small file. */
size_t block_sums_size(size_t contents_size);
void block_sums_append(struct buffer *file);
struct block_sums block_sums_find(const void *file, size_t size);
/* Whether the blocks are sound in which this part of the contents lies. There must be sums. */
bool block_sums_hold(const struct block_sums *sums, const void *part, size_t size);
