#include "common/shared/published.h"

#include <stdio.h>

_Static_assert(INDEX_LAYOUT == 1, "a new layout of the index makes a new format of these files");

const char *const published_names[] = {
    [PUBLISHED_CONFIG] = "config.1", [PUBLISHED_ADMIN] = "admin.1"};

bool published_open(struct published_view *view, enum published_part part, const void *file,
                    size_t size) {
    const struct published_header *header = file;
    if (size < sizeof(*header) || size % sizeof(uint64_t) != 0)
        return false;
    if (header->size != size || header->part != part)
        return false;
    if (header->bypass_count > (size - sizeof(*header)) / sizeof(struct pin))
        return false;
    struct block_sums sums = block_sums_find(file, size);
    if (!sums.sums && header->checksum != checksum_of_file(file, size))
        return false;
    view->bypass = (const struct pin *)(header + 1);
    view->bypass_count = (size_t)header->bypass_count;
    const char *index = (const char *)(view->bypass + view->bypass_count);
    size_t start = (size_t)(index - (const char *)file);
    if (start > sums.contents_size || !index_open(&view->index, index, sums.contents_size - start))
        return false;
    view->index.unchecked = sums;
    size_t headers_size = start + sizeof(struct index_header) - sizeof(header->checksum);
    return !sums.sums || block_sums_hold(&sums, &header->part, headers_size);
}

bool published_check_whole(struct published_view *view) {
    struct block_sums *sums = &view->index.unchecked;
    const struct published_header *header = (const struct published_header *)sums->file;
    if (sums->sums &&
        header->checksum !=
            checksum_of_file(header, sums->contents_size + block_sums_size(sums->contents_size)))
        return false;
    sums->sums = NULL;
    return true;
}

bool published_same(const struct stat *a, const struct stat *b) {
    return a->st_dev == b->st_dev && a->st_ino == b->st_ino && a->st_size == b->st_size &&
           a->st_ctim.tv_sec == b->st_ctim.tv_sec && a->st_ctim.tv_nsec == b->st_ctim.tv_nsec;
}

bool published_socket_name(struct chroot_socket_name *name) {
    struct stat above;
    if (stat("/var/lib", &above) < 0)
        return false;
    snprintf(name->text, sizeof(name->text), "pinstore-%jx-%jx", (uintmax_t)above.st_dev,
             (uintmax_t)above.st_ino);
    return true;
}
