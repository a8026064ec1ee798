/* Moving the write-ahead log into the database, with its receipt kept true at every step. */
#pragma once

#include "daemon/store/database_files.h"

/* From now on each commit updates the receipt, and a long log is checkpointed. */
void checkpoint_watch(struct database *database);
/* Copies the log into the database's own file. */
int checkpoint_run(struct database *database, struct error *error);
/* The same, and empties the log. */
int checkpoint_truncate(struct database *database, struct error *error);
/* After a rollback: gives back the space that the failed transaction took in the log. */
void checkpoint_reclaim(struct database *database);
