/* The published files, as the machine's guard reads them. It needs no daemon. */
#pragma once

#include "client/store/link.h"
#include "common/shared/published.h"

struct mapped_file {
    void *memory;
    struct stat status;
    struct published_view view;
};

/* One with only its lock and folder set has read nothing yet. */
struct published_reader {
    /* Held for a refresh, and for as long as the files are read. */
    struct lock lock;
    const char *folder;
    /* NULL if it is not mapped. Each is replaced in one step, so a fork() finds it whole. */
    struct mapped_file *_Atomic files[PUBLISHED_PARTS];
    /* The root folder when they were mapped. */
    struct stat root;
    /* The files are out of sight. Those still mapped are from before a chroot or a sandbox. */
    atomic_bool files_hidden;
    /* Even the daemon has not given the current ones; and the date until which it is not asked. */
    bool is_stale;
    int64_t rests_until;
    /* Where the daemon is to be found from a chroot, and its user. They are set while files are in
     * sight. */
    struct chroot_socket_name socket_name;
    _Atomic uid_t owner;
    /* The machine has been seen to be enabled; and it has since been disabled. */
    bool was_enabled, is_disabled;
    /* Both have been mapped, and have not since been seen to be removed. */
    bool has_had_files;
};

/* Maps whichever file has been replaced. Where it succeeds with none, the program is unguarded. */
int published_reader_refresh(struct published_reader *reader, struct error *error);
/* After a refresh: fails if any part of a file is damaged, and not only one that is read. */
int published_reader_check_whole(struct published_reader *reader, struct error *error);
/* Puts in words that the file is damaged. Returns -1. */
int published_reader_blame(const struct published_reader *reader, enum published_part part,
                           struct error *error);
/* Once the files are out of sight: a way to the daemon, not yet connected. False if there is none.
 */
bool published_reader_link(struct published_reader *reader, struct link *link);
/* The file that applies, or NULL. */
const struct mapped_file *published_reader_file(const struct published_reader *reader,
                                                enum published_part part);
void published_reader_drop(struct published_reader *reader);
