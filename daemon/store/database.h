/* The database file: creating it, judging it and migrating it. */
#pragma once

#include "daemon/store/database_files.h"

enum {
    DATABASE_VERSION = 3,
};

/*
 * Opens a database that is ours, not newer and sound in structure; or creates one. It changes
 * nothing in one that exists. Call database_close() whatever the result.
 */
int database_open(struct database *database, const char *path, struct error *error);
/* The same, but only to read, and only if it exists. */
int database_inspect(struct database *database, const char *path, struct error *error);
/* After a failure to read it: says whether that is damage and what to do, and returns -1. */
int database_unreadable(struct database *database, struct error *error);
/*
 * Call once its rows have proved sound. Migrates it if need be. After a failure it can still be
 * read, and a later call may succeed.
 */
int database_make_writable(struct database *database, struct error *error);
/* Makes it writable, and opens a transaction unless one is open. */
int database_begin(struct database *database, struct error *error);
/* Does nothing if none is open. After a failure, roll back. */
int database_commit(struct database *database, struct error *error);
void database_rollback(struct database *database);
void database_close(struct database *database);

/* Makes DATABASE_DRAFT, an empty database of that format. Call sql_close() whatever the result. */
int database_draft(const struct database *database, int64_t version, struct sql *draft,
                   struct error *error);
/* Puts DATABASE_REPAIRED, if there is one, in the place of the database and its log. */
int database_adopt_repaired(const struct database *database, struct error *error);

/* When the wall clock had last run for an hour without a jump. */
int database_get_trusted_date(struct database *database, int64_t *date, struct error *error);
int database_set_trusted_date(struct database *database, int64_t date, struct error *error);

enum number {
    /* Violations so far, enforced and report-only. */
    NUMBER_REFUSED,
    NUMBER_REPORT_ONLY,
    /* What the log, and the record of learn, had no room for. */
    NUMBER_LOG_DROPPED,
    NUMBER_LEARN_DROPPED,
    NUMBER_LEARN_UNTIL,
    NUMBER_PAUSE_UNTIL,
    /* 1 in a database that is new or has lost rows, until it is held against the published files.
     */
    NUMBER_MAY_LACK_ENTRIES,
};

int database_get_number(struct database *database, enum number number, int64_t *value,
                        struct error *error);
int database_set_number(struct sql *sql, enum number number, int64_t value, struct error *error);
int database_add_number(struct sql *sql, enum number number, int64_t more, struct error *error);
