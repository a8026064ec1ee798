/* Erasing what the log, the outbox, the record of learn and the HSTS rows say of a host. */
#pragma once

#include "daemon/store/sql.h"

typedef bool erase_selects(const char *host, const char *partition, int64_t date,
                           const void *context);

/* Deletes each row that `selects` picks. */
int erase_traces(struct sql *sql, erase_selects *selects, const void *context, struct error *error);
