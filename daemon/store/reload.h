/* Loading the config dir again, for SIGHUP or the Reload method. */
#pragma once

#include "daemon/store/writer.h"

/* On the writer thread. Commits, and tells the log and the service manager. */
int reload_run(struct storage *storage, struct error *error);
/* On the loop. */
void reload_request(struct writer *writer);
/* --check: reads the config dir and prints its warnings. */
int reload_check(const struct options *options, struct error *error);
/* At the start, with the database locked: keeps the config as the last good one, and warns. */
void reload_settle(struct config *config);
