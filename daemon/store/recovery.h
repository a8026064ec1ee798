/*
 * At the start, the published admin entries are still in force for the machine, and the database
 * may lack them. If it is new or has lost rows, it takes them. If it was restored, it has the last
 * word, and the admin is told what that changes.
 */
#pragma once

#include "daemon/store/storage.h"

/* Call before anything is published. After a failure, nothing may be. */
int recovery_run(struct storage *storage, struct error *error);
/* The recovered entries that the admin has yet to confirm. */
int64_t recovery_count(const struct index_writer *entries);
/* Words the warning for that many recovered entries, or "" for none. */
struct error recovery_warning(int64_t count, const char *socket);
