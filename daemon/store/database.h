/* The database file: creating it, judging it, migrating it and scrubbing it. */
#pragma once

#include "daemon/process/file_lock.h"
#include "daemon/store/sql.h"

enum {
    DATABASE_VERSION = 1,
};

struct database {
    struct sql sql;
    const char *path;
    struct file_lock lock;
    /* Until it is accepted, closing it leaves the files as they were found. */
    bool accepted;
    bool had_wal;
};

/*
 * Opens a database that is ours, not newer and sound in structure, and migrates it; or creates
 * one. Call database_close() whatever the result.
 */
int database_open(struct database *database, const char *path, struct error *error);
/* Call once its rows have proved sound. Returns 1 if a crash cut a scrub short. */
int database_accept(struct database *database, struct error *error);
/* Adds the file's name and the way to recover to an error, and returns -1. */
int database_damaged(const struct database *database, struct error *error);
void database_close(struct database *database);

/* In a transaction that deletes what must not linger; then database_scrub() after the commit. */
int database_require_scrub(struct database *database, struct error *error);
int database_scrub(struct database *database, struct error *error);

/* When the wall clock had last run for an hour without a jump. */
int database_get_trusted_date(struct database *database, int64_t *date, struct error *error);
int database_set_trusted_date(struct database *database, int64_t date, struct error *error);
