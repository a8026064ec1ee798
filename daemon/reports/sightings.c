#include "daemon/reports/sightings.h"

#include <stdlib.h>

#include "common/date.h"
#include "common/varlink.h"

enum {
    ROWS_PER_USER = 5000,
    /* For all outsiders together, and again for everyone else. Nothing is evicted. */
    ROWS_PER_SIDE = 20000,
};

static int64_t date_of(const json_t *sighting, const char *field) {
    int64_t date = 0;
    date_parse(json_get_text(sighting, field), &date);
    return date;
}

/* Counts a new row against its user and side, unless either is full. Returns 1 if it fits. */
static int room_take(struct sql *sql, const json_t *sighting, json_t *counts, struct error *error) {
    long long uid = json_get_integer(sighting, "uid");
    bool outsider = json_get_flag(sighting, "outsider");
    char user[32];
    snprintf(user, sizeof(user), "%lld", uid);
    int64_t own = json_get_integer(counts, user), side = json_get_integer(counts, "side");
    if ((!own &&
         sql_integer(sql, "SELECT count(*) FROM sightings WHERE outsider = ? AND uid = ?",
                     SQL_VALUES(SQL_INTEGER(outsider), SQL_INTEGER(uid)), &own, error) < 0) ||
        (!side && sql_integer(sql, "SELECT count(*) FROM sightings WHERE outsider = ?",
                              SQL_VALUES(SQL_INTEGER(outsider)), &side, error) < 0))
        return -1;
    bool fits = own < ROWS_PER_USER && side < ROWS_PER_SIDE;
    if (json_object_set_new(counts, user, json_integer(own + fits)) < 0 ||
        json_object_set_new(counts, "side", json_integer(side + fits)) < 0)
        return error_memory(error);
    return fits;
}

#define KEY "host, partition, port, uid, outsider, program, chain"

/* The columns that hold JSON. other_roots is NULL for none. */
struct row_texts {
    char *chain, *names, *other_roots;
};

static int row_put(struct sql *sql, const json_t *sighting, const struct row_texts *texts,
                   json_t *counts, struct error *error) {
    long long count = json_get_integer(sighting, "count");
    const struct sql_value *values = SQL_VALUES(
        SQL_TEXT(json_get_text(sighting, "host")), SQL_TEXT(json_get_text(sighting, "partition")),
        SQL_INTEGER(json_get_integer(sighting, "port")),
        SQL_INTEGER(json_get_integer(sighting, "uid")),
        SQL_INTEGER(json_get_flag(sighting, "outsider")),
        SQL_TEXT(json_get_text(sighting, "program")), SQL_TEXT(texts->chain), SQL_INTEGER(count),
        SQL_INTEGER(date_of(sighting, "last")), SQL_INTEGER(date_of(sighting, "first")),
        SQL_TEXT(texts->names), SQL_TEXT(texts->other_roots));
    if (sql_run(sql,
                "UPDATE sightings INDEXED BY sightings_by_key SET count = count + ?8, date = ?9, "
                "first_date = min(first_date, ?10), names = iif(names = '{}', ?11, names), "
                "other_roots = ifnull(?12, other_roots) "
                "WHERE (" KEY ") = (?1, ?2, ?3, ?4, ?5, ?6, ?7)",
                values, error) < 0)
        return -1;
    if (sqlite3_changes(sql->db))
        return 0;
    int fits = room_take(sql, sighting, counts, error);
    if (fits <= 0)
        return fits < 0 ? -1 : database_add_number(sql, NUMBER_LEARN_DROPPED, count, error);
    return sql_run(sql,
                   "INSERT INTO sightings (" KEY ", count, date, first_date, names, other_roots) "
                   "VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
                   values, error);
}

int sightings_add(struct sql *sql, json_t *sightings, struct error *error) {
    json_t *counts = json_object();
    int result = 0;
    for (void *at = json_object_iter(sightings); result == 0 && at;
         at = json_object_iter_next(sightings, at)) {
        const json_t *sighting = json_object_iter_value(at);
        const json_t *roots = json_object_get(sighting, "otherRoots");
        struct row_texts texts = {json_dumps(json_object_get(sighting, "chainPins"), JSON_COMPACT),
                                  json_dumps(json_object_get(sighting, "pinNames"), JSON_COMPACT),
                                  roots ? json_dumps(roots, JSON_COMPACT) : NULL};
        bool is_whole = texts.chain && texts.names && (!roots || texts.other_roots);
        result = is_whole ? row_put(sql, sighting, &texts, counts, error) : error_memory(error);
        free(texts.chain);
        free(texts.names);
        free(texts.other_roots);
    }
    json_decref(counts);
    return result;
}

static int row_visit(sqlite3_stmt *row, void *list, struct error *error) {
    json_t *sighting = json_pack(
        "{s:s, s:s?, s:I, s:I, s:b, s:s, s:o, s:o, s:I, s:s, s:s}", "host", sql_column_text(row, 0),
        "partition", sqlite3_column_text(row, 1), "port", sqlite3_column_int64(row, 2), "uid",
        sqlite3_column_int64(row, 3), "outsider", sqlite3_column_int(row, 4), "program",
        sql_column_text(row, 5), "chainPins", json_loads(sql_column_text(row, 6), 0, NULL),
        "pinNames", json_loads(sql_column_text(row, 7), 0, NULL), "count",
        sqlite3_column_int64(row, 8), "first", date_format(sqlite3_column_int64(row, 9)).text,
        "last", date_format(sqlite3_column_int64(row, 10)).text);
    if (sqlite3_column_count(row) > 11 && sqlite3_column_type(row, 11) != SQLITE_NULL)
        json_object_set_new(sighting, "otherRoots", json_loads(sql_column_text(row, 11), 0, NULL));
    return json_array_append_new(list, sighting) < 0
               ? error_set(error, ERROR_STORAGE,
                           "a row of the record cannot be read; pinstore clear --all empties it")
               : 0;
}

#define LISTED                                                                                     \
    "host, nullif(partition, ''), port, uid, outsider, program, chain, names, count, first_date, " \
    "date"
#define IN_ORDER " FROM sightings ORDER BY host, chain, id"

/* A file that cannot be written is read in the format that it has. */
json_t *sightings_list(struct database *database, struct error *error) {
    const char *query = database->version < 3 ? "SELECT " LISTED IN_ORDER
                                              : "SELECT " LISTED ", other_roots" IN_ORDER;
    json_t *list = json_array();
    if (!list)
        error_memory(error);
    else if (database->version < 2 ||
             sql_each(&database->sql, query, NULL, row_visit, list, error) == 0)
        return list;
    json_decref(list);
    return NULL;
}
