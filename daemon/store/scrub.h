/* Taking deleted text out of the database's files. */
#pragma once

#include "daemon/store/database.h"

/* In a transaction that deletes what must not linger; then scrub_run() after the commit. */
int scrub_require(struct database *database, struct error *error);
/* Does nothing unless a scrub is required. */
int scrub_run(struct database *database, struct error *error);
