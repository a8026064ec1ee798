#include "common/shared/checksum.h"

#define BLOCK_SUMS_MARK UINT64_C(0x316d7573206b6c62)

enum {
    WORD = sizeof(uint64_t),
    BLOCK_SIZE = 4096,
    /* Up to this size, the whole takes less time to check than a few page faults. */
    SMALL_FILE = 1 << 16,
};

/* Each step can be undone, so a change to any one word always changes the sum. */
uint64_t checksum_of_file(const void *file, size_t size) {
    const uint64_t *words = file;
    uint64_t sum = size;
    for (size_t i = 1; i < size / WORD; i++) {
        sum = (sum ^ words[i]) * UINT64_C(0x9e3779b97f4a7c15);
        sum = sum << 29 | sum >> 35;
    }
    return sum;
}

/* The blocks begin after the file's first word. */
static size_t block_at(size_t offset) {
    return (offset - WORD) / BLOCK_SIZE;
}

static uint64_t checksum_of_block(const char *file, size_t contents_size, size_t block) {
    size_t rest = contents_size - block * BLOCK_SIZE;
    return checksum_of_file(file + block * BLOCK_SIZE,
                            rest < WORD + BLOCK_SIZE ? rest : WORD + BLOCK_SIZE);
}

size_t block_sums_size(size_t contents_size) {
    if (contents_size <= SMALL_FILE)
        return 0;
    size_t blocks = block_at(contents_size - 1) + 1;
    return (blocks + 2) * WORD;
}

void block_sums_append(struct buffer *file) {
    size_t size = file->length;
    if (block_sums_size(size) == 0)
        return;
    for (size_t block = 0; !file->failed && block <= block_at(size - 1); block++)
        buffer_append(file, &(uint64_t){checksum_of_block(file->data, size, block)}, WORD);
    buffer_append(file, &(uint64_t){size}, WORD);
    buffer_append(file, &(uint64_t){BLOCK_SUMS_MARK}, WORD);
}

struct block_sums block_sums_find(const void *file, size_t size) {
    const uint64_t *words = file, *end = words + size / WORD;
    if (size <= SMALL_FILE || end[-1] != BLOCK_SUMS_MARK || end[-2] >= size || end[-2] % WORD != 0)
        return (struct block_sums){file, size};
    size_t contents_size = (size_t)end[-2];
    if (contents_size + block_sums_size(contents_size) != size)
        return (struct block_sums){file, size};
    return (struct block_sums){file, contents_size, words + contents_size / WORD};
}

bool block_sums_hold(const struct block_sums *sums, const void *part, size_t size) {
    size_t start = (size_t)((const char *)part - sums->file);
    if (start < WORD || start > sums->contents_size || size > sums->contents_size - start)
        return false;
    for (size_t block = block_at(start); block <= block_at(start + size - 1); block++)
        if (sums->sums[block] != checksum_of_block(sums->file, sums->contents_size, block))
            return false;
    return true;
}
