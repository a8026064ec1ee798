/* Reads SQLite's write-ahead log, past the first bad frame at which SQLite stops in silence. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "common/error.h"

enum {
    WAL_HEADER = 32,
    WAL_FRAME_HEADER = 24,
    /* The offset of the salts, which mark the frames written since the log last began again. */
    WAL_SALTS = 16,
};

struct wal {
    int fd;
    int64_t size;
    bool header_sound, big_endian;
    uint32_t page_size;
    uint64_t salts;
    /* Whole frames in the file, and those of them that SQLite will replay. */
    uint32_t frames, replayed;
    /* The last commit that a later frame builds on, which shows that it had been synced. */
    uint32_t proven;
    unsigned char *scratch;
};

struct wal_frame {
    uint32_t page;
    /* Whether it has the log's salts, and whether its checksum holds as well. */
    bool current, sound;
    bool commits;
    /* Until the next read. */
    const unsigned char *content;
};

/* A missing log is an empty one. Call wal_close() whatever the result. */
int wal_open(struct wal *wal, const char *path, struct error *error);
/* Frames count from 1. */
int wal_read(struct wal *wal, uint32_t number, struct wal_frame *frame, struct error *error);
/* Puts right one salt, or one bit of the page number, in the frame last read. True if it is sound.
 */
bool wal_mend(struct wal *wal, struct wal_frame *frame);
void wal_close(struct wal *wal);
