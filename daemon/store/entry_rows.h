/* The rows of the entries table. */
#pragma once

#include "common/entry.h"
#include "daemon/store/sqlite/sql.h"

/* In the order of the table. */
enum column {
    COLUMN_ID,
    COLUMN_HOST,
    COLUMN_PARTITION,
    COLUMN_SOURCE,
    COLUMN_INCLUDE_SUBDOMAINS,
    COLUMN_REPORT_ONLY,
    COLUMN_EXEMPT,
    COLUMN_PINS,
    COLUMN_FORBIDDEN_PINS,
    COLUMN_REPORT_URI,
    COLUMN_PIN_DATE,
    COLUMN_EXPIRATION_DATE,
    COLUMN_CHECKSUM,
    /* A row that was written in an earlier format ends before one of these. */
    COLUMN_NAMES,
    COLUMN_RECOVERED,
    COLUMN_PORTS,
    COLUMN_OPERATORS,
    COLUMN_COUNT,
};

/* Whether an entry that was read from a row is as it was written. */
bool entry_rows_is_sound(const struct entry *entry, int64_t stored_checksum);
/* Replaces the row that the entry's source_id names, or with 0 adds one and sets the source_id. */
int entry_rows_put(struct sql *sql, struct entry *entry, struct error *error);
int entry_rows_remove(struct sql *sql, int64_t id, struct error *error);
/* How many rows there are, and a bound on the bytes that their records take. */
int entry_rows_measure(struct sql *sql, size_t *count, size_t *bytes, struct error *error);
/* Visits every row. One that is not as it was written is an error. */
int entry_rows_load(struct sql *sql,
                    int (*visit)(const struct entry *entry, void *context, struct error *error),
                    void *context, struct error *error);
