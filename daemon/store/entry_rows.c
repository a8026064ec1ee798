#include "daemon/store/entry_rows.h"

#include <endian.h>
#include <string.h>

#include "common/date.h"
#include "common/record.h"

/* The checksum is part of the file format: a change to it needs a migration. */
static uint64_t sum_add(uint64_t sum, uint64_t word) {
    sum = (sum ^ word) * UINT64_C(0x9e3779b97f4a7c15);
    return sum ^ sum >> 32;
}

static uint64_t sum_add_bytes(uint64_t sum, const void *data, size_t size) {
    const unsigned char *bytes = data;
    uint64_t word = size;
    sum = sum_add(sum, word);
    for (; size >= sizeof(word); size -= sizeof(word), bytes += sizeof(word)) {
        memcpy(&word, bytes, sizeof(word));
        sum = sum_add(sum, le64toh(word));
    }
    for (word = 0; size > 0; size--)
        word = word << 8 | *bytes++;
    return sum_add(sum, word);
}

static uint32_t checksum(const struct entry *entry) {
    uint64_t sum = (uint64_t)entry->recovered << 8 | (uint64_t)entry->source << 3 |
                   (uint64_t)entry->include_subdomains << 2 | (uint64_t)entry->report_only << 1 |
                   entry->exempt;
    sum = sum_add_bytes(sum, entry->host, strlen(entry->host));
    sum = sum_add_bytes(sum, entry->partition, strlen(entry->partition));
    sum = sum_add_bytes(sum, entry->report_uri, strlen(entry->report_uri));
    sum = sum_add_bytes(sum, entry->pins, entry->pin_count * sizeof(struct pin));
    sum = sum_add_bytes(sum, entry->forbidden, entry->forbidden_count * sizeof(struct pin));
    if (*entry_names(entry))
        sum = sum_add_bytes(sum, entry->names, strlen(entry->names));
    if (*entry_ports(entry) || *entry_operators(entry)) {
        sum = sum_add_bytes(sum, entry_ports(entry), strlen(entry_ports(entry)));
        sum = sum_add_bytes(sum, entry_operators(entry), strlen(entry_operators(entry)));
    }
    sum = sum_add(sum, (uint64_t)entry->pin_date);
    return (uint32_t)sum_add(sum, (uint64_t)entry->expiration_date);
}

bool entry_rows_is_sound(const struct entry *entry, int64_t stored_checksum) {
    return *entry->host && strlen(entry->host) <= LIMIT_HOST &&
           strlen(entry->partition) <= LIMIT_PARTITION && strlen(entry->report_uri) <= LIMIT_URI &&
           strlen(entry_names(entry)) < LIMIT_NAMES && entry->pin_count <= LIMIT_PINS &&
           strlen(entry_ports(entry)) < LIMIT_PORTS_TEXT &&
           strlen(entry_operators(entry)) < LIMIT_OPERATORS &&
           entry->forbidden_count <= LIMIT_PINS &&
           (entry->source == SOURCE_ADMIN || entry->source == SOURCE_NOTED) &&
           checksum(entry) == stored_checksum;
}

#define COLUMNS                                                                                    \
    "id, host, partition, source, include_subdomains, report_only, exempt, pins, "                 \
    "forbidden_pins, report_uri, pin_date, expiration_date, checksum"
#define PLACES "?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?"

/* It names a later format's column only where it needs it, since a repair keeps the old format. */
int entry_rows_put(struct sql *sql, struct entry *entry, struct error *error) {
    bool named = *entry_names(entry);
    const struct sql_value *values =
        SQL_VALUES(SQL_INTEGER_IF(entry->source_id, entry->source_id), SQL_TEXT(entry->host),
                   SQL_TEXT(entry->partition), SQL_INTEGER(entry->source),
                   SQL_INTEGER(entry->include_subdomains), SQL_INTEGER(entry->report_only),
                   SQL_INTEGER(entry->exempt),
                   SQL_BLOB(entry->pins, entry->pin_count * sizeof(struct pin)),
                   SQL_BLOB(entry->forbidden, entry->forbidden_count * sizeof(struct pin)),
                   SQL_TEXT(entry->report_uri), SQL_INTEGER(entry->pin_date),
                   SQL_INTEGER_IF(entry->expiration_date != DATE_NEVER, entry->expiration_date),
                   SQL_INTEGER(checksum(entry)), {named ? SQLITE_TEXT : 0, -1, entry->names});
    if (sql_run(sql,
                named ? "REPLACE INTO entries (" COLUMNS ", names) VALUES (" PLACES ", ?)"
                      : "REPLACE INTO entries (" COLUMNS ") VALUES (" PLACES ")",
                values, error) < 0)
        return -1;
    entry->source_id = sqlite3_last_insert_rowid(sql->db);
    if (!entry->recovered && !*entry_ports(entry) && !*entry_operators(entry))
        return 0;
    return sql_run(sql, "UPDATE entries SET recovered = ?, ports = ?, operators = ? WHERE id = ?",
                   SQL_VALUES(SQL_INTEGER(entry->recovered), SQL_TEXT(entry_ports(entry)),
                              SQL_TEXT(entry_operators(entry)), SQL_INTEGER(entry->source_id)),
                   error);
}

int entry_rows_remove(struct sql *sql, int64_t id, struct error *error) {
    return sql_run(sql, "DELETE FROM entries WHERE id = ?", SQL_VALUES(SQL_INTEGER(id)), error);
}

int entry_rows_measure(struct sql *sql, size_t *count, size_t *bytes, struct error *error) {
    int64_t rows, pages, page_size;
    if (sql_integer(sql, "SELECT count(*) FROM entries", NULL, &rows, error) < 0 ||
        sql_integer(sql, "PRAGMA page_count", NULL, &pages, error) < 0 ||
        sql_integer(sql, "PRAGMA page_size", NULL, &page_size, error) < 0)
        return -1;
    *count = (size_t)rows;
    *bytes = (size_t)(pages * page_size) + *count * sizeof(struct record);
    return 0;
}

struct entry_visitor {
    int (*visit)(const struct entry *entry, void *context, struct error *error);
    void *context;
};

static int row_visit(sqlite3_stmt *row, void *context, struct error *error) {
    const struct entry_visitor *load = context;
    struct entry entry = {
        .source_id = sqlite3_column_int64(row, COLUMN_ID),
        .host = sql_column_text(row, COLUMN_HOST),
        .partition = sql_column_text(row, COLUMN_PARTITION),
        .source = (enum source)sqlite3_column_int(row, COLUMN_SOURCE),
        .include_subdomains = sqlite3_column_int(row, COLUMN_INCLUDE_SUBDOMAINS),
        .report_only = sqlite3_column_int(row, COLUMN_REPORT_ONLY),
        .exempt = sqlite3_column_int(row, COLUMN_EXEMPT),
        .pins = sqlite3_column_blob(row, COLUMN_PINS),
        .forbidden = sqlite3_column_blob(row, COLUMN_FORBIDDEN_PINS),
        .report_uri = sql_column_text(row, COLUMN_REPORT_URI),
        .pin_date = sqlite3_column_int64(row, COLUMN_PIN_DATE),
        .expiration_date = DATE_NEVER,
    };
    entry.pin_count = (size_t)sqlite3_column_bytes(row, COLUMN_PINS) / sizeof(struct pin);
    entry.forbidden_count =
        (size_t)sqlite3_column_bytes(row, COLUMN_FORBIDDEN_PINS) / sizeof(struct pin);
    if (sqlite3_column_count(row) > COLUMN_NAMES)
        entry.names = sql_column_text(row, COLUMN_NAMES);
    if (sqlite3_column_count(row) > COLUMN_OPERATORS) {
        entry.recovered = sqlite3_column_int(row, COLUMN_RECOVERED);
        entry.ports = sql_column_text(row, COLUMN_PORTS);
        entry.operators = sql_column_text(row, COLUMN_OPERATORS);
    }
    if (sqlite3_column_type(row, COLUMN_EXPIRATION_DATE) != SQLITE_NULL)
        entry.expiration_date = sqlite3_column_int64(row, COLUMN_EXPIRATION_DATE);

    if (!entry_rows_is_sound(&entry, sqlite3_column_int64(row, COLUMN_CHECKSUM)))
        return error_invalid(error, "entry %lld is not as it was written",
                             (long long)entry.source_id);
    return load->visit(&entry, load->context, error);
}

int entry_rows_load(struct sql *sql,
                    int (*visit)(const struct entry *entry, void *context, struct error *error),
                    void *context, struct error *error) {
    struct entry_visitor load = {visit, context};
    /* A file that cannot be written is read in the format that it has. */
    return sql_each(sql, "SELECT * FROM entries", NULL, row_visit, &load, error);
}
