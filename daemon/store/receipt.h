/*
 * How much of the write-ahead log has been acknowledged, in a file beside it. It is written after
 * each commit and not synced: a power cut can only make it claim too little.
 */
#pragma once

#include "daemon/store/wal.h"

struct receipt {
    uint64_t salts;
    uint32_t frames;
    /* Set once those frames are all in the database's own file, so that the log may go. */
    uint32_t settled;
    /* They tell a lost log from a database that was restored without one. */
    uint64_t own_inode, database_inode, database_changed;
    uint64_t checksum;
};

/* Opens the file if *fd is -1. If the disk refuses, the receipt stays behind, which is safe. */
void receipt_write(struct receipt *receipt, int *fd, const char *path, const char *database);
/*
 * Sets *owed to how many of the log's frames are known to have been acknowledged. Returns 1, with
 * the cause in `error`, if SQLite would not replay them all.
 */
int receipt_judge(const char *path, const char *database, const struct wal *wal, uint32_t *owed,
                  struct error *error);
