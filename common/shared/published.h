/*
 * The published files: all that a machine-wide guard obeys, readable by every account.
 *
 *   struct published_header | the pins of the bypass CAs | an index, as in common/shared/index.h
 *   | in a large file, block sums, as in common/shared/checksum.h. Earlier guards pass over them.
 *
 * A file is never changed, only replaced. The admin's entries have one to themselves, so that a
 * change to them does not rewrite the preload lists. A running program keeps the guard that it
 * started with, so another format must be published beside this one, under other names.
 */
#pragma once

#include <sys/stat.h>

#include "common/shared/index.h"

#define PUBLISHED_FOLDER "/var/lib/pinstore-public"
/*
 * It is there for as long as the machine is enabled. It is in /etc so that it is there whenever the
 * two files that name it are.
 */
#define GUARD_FOLDER "/etc/pinstore-guard"

/* The daemon first writes them in this order. */
enum published_part {
    PUBLISHED_CONFIG,
    PUBLISHED_ADMIN,
    PUBLISHED_PARTS,
};

extern const char *const published_names[PUBLISHED_PARTS];

struct published_header {
    /* Of all that follows it. */
    uint64_t checksum;
    uint64_t part;
    uint64_t size;
    uint64_t bypass_count;
};

struct published_view {
    struct index index;
    const struct pin *bypass;
    size_t bypass_count;
};

/*
 * False if the file is damaged. Of one that has block sums it checks only the headers and the
 * bypass CAs, and match_find() checks whatever it reads.
 */
bool published_open(struct published_view *view, enum published_part part, const void *file,
                    size_t size);
/* Checks all that has not been checked. Call it before any other use of the index. */
bool published_check_whole(struct published_view *view);

struct chroot_socket_name {
    char text[48];
};

/*
 * The abstract socket by which a guard in a chroot reaches the system's daemon. Machines may share
 * a network, so the name is this one's own. False if that cannot be told.
 */
bool published_socket_name(struct chroot_socket_name *name);
/* Whether both describe one file, with nothing done to it in between. */
bool published_same(const struct stat *a, const struct stat *b);
