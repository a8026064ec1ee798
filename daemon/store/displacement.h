/* Whether the files that a writable database has open are those that the next start would find. */
#pragma once

#include "daemon/store/database_files.h"

/* Call each as soon as SQLite has that file open, and only then. */
int displacement_watch_database(struct database *database, struct error *error);
int displacement_watch_log(struct database *database, struct error *error);
/* Fails, with what to do, if either has been moved, removed, replaced or written over. */
int displacement_check(struct database *database, struct error *error);
/* Call once the receipt counts a new commit. */
void displacement_note_commit(struct database *database);
/* Whether other bytes are in either file, so that a checkpoint would make a mixture. */
bool displacement_is_overwritten(struct database *database);
bool displacement_log_is_overwritten(struct database *database);
bool displacement_log_is_in_place(const struct database *database);
/* Whether the database's name still leads to the file that is open. */
bool displacement_database_is_in_place(const struct database *database);
/* Whether a copy of the very file has taken its place, so that the log belongs to that one too. */
bool displacement_is_by_copy(const struct database *database);
