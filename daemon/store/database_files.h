/* An open database, and the names of the files beside it. */
#pragma once

#include <sys/stat.h>

#include "common/file_lock.h"
#include "daemon/store/sqlite/sql.h"
#include "daemon/store/sqlite/wal.h"

/* What follows the database's name in the names of the files beside it. */
#define DATABASE_WAL "-wal"
#define DATABASE_RECEIPT "-receipt"
#define DATABASE_DRAFT ".new"
#define DATABASE_REPAIRED ".repaired"
#define DATABASE_KEPT ".damaged-"

struct database {
    struct sql sql;
    const char *path;
    /* The path with links followed, as SQLite follows them. */
    char file[PATH_MAX];
    struct file_lock lock;
    /* The format that the file has now. It is older than ours only while it is not writable. */
    int64_t version;
    /* While the files cannot be opened for writing, this holds the locks. Otherwise -1. */
    int reading_fd;
    /* Until it is writable, closing it leaves the files as they were found. */
    bool writable;
    bool had_wal;
    bool damaged;
    /* Nothing was deleted or rolled back since the last scrub, so every name in the files is in
     * use. */
    bool scrubbed;
    /* Those that SQLite has open. The log is known once it has been opened for writing. */
    struct stat own_file, own_log;
    /* That of its own file, which changes only at a checkpoint. */
    uint32_t stamp;
    bool stamp_is_known;
    /* SQLite's count of changed rows when the transaction began. */
    int64_t changes_before;
    struct receipt receipt;
    /* The header of the last frame that it counts, and where that is; or 0 if it is not known. */
    unsigned char last_frame[WAL_FRAME_HEADER];
    int64_t last_frame_offset;
    uint32_t page_size;
    int receipt_fd;
};

struct sibling {
    char path[PATH_MAX + 48];
};

struct sibling database_sibling(const struct database *database, const char *suffix);
/* A name with DATABASE_KEPT that no kept database or log has yet. */
struct sibling database_free_kept_name(const struct database *database);
