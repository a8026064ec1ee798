#include "daemon/store/sql.h"

#include <string.h>

#include "common/limit.h"

int sql_failed(const struct sql *sql, struct error *error) {
    int code = sqlite3_errcode(sql->db) & 0xff;
    int system =
        code == SQLITE_IOERR || code == SQLITE_CANTOPEN ? sqlite3_system_errno(sql->db) : 0;
    return error_set(error, ERROR_STORAGE, "%s%s%s", sqlite3_errmsg(sql->db), system ? ": " : "",
                     system ? strerror(system) : "");
}

static int statement_get(struct sql *sql, const char *text, sqlite3_stmt **statement,
                         struct error *error) {
    size_t i = 0;
    while (i < COUNT_OF(sql->prepared) && sql->prepared[i].text && sql->prepared[i].text != text)
        i++;
    if (i == COUNT_OF(sql->prepared))
        return error_set(error, ERROR_STORAGE, "too many prepared statements");
    if (!sql->prepared[i].text &&
        sqlite3_prepare_v3(sql->db, text, -1, SQLITE_PREPARE_PERSISTENT,
                           &sql->prepared[i].statement, NULL) != SQLITE_OK)
        return sql_failed(sql, error);
    sql->prepared[i].text = text;
    *statement = sql->prepared[i].statement;
    return 0;
}

static int value_bind(sqlite3_stmt *statement, int number, const struct sql_value *value) {
    switch (value->type) {
    case SQLITE_INTEGER:
        return sqlite3_bind_int64(statement, number, value->integer);
    case SQLITE_TEXT:
        return sqlite3_bind_text(statement, number, value->data, -1, SQLITE_STATIC);
    case SQLITE_BLOB:
        /* With a null pointer, an empty blob would be bound as NULL. */
        return sqlite3_bind_blob(statement, number, value->data ? value->data : "",
                                 (int)value->integer, SQLITE_STATIC);
    default:
        return sqlite3_bind_null(statement, number);
    }
}

int sql_each(struct sql *sql, const char *text, const struct sql_value *values,
             int (*visit)(sqlite3_stmt *row, void *context, struct error *error), void *context,
             struct error *error) {
    sqlite3_stmt *statement = NULL;
    if (statement_get(sql, text, &statement, error) < 0)
        return -1;
    int result = 0;
    for (int i = 0; result == 0 && values && values[i].type; i++)
        if (value_bind(statement, i + 1, &values[i]) != SQLITE_OK)
            result = sql_failed(sql, error);
    while (result == 0) {
        int status = sqlite3_step(statement);
        if (status != SQLITE_ROW)
            result = status == SQLITE_DONE ? 1 : sql_failed(sql, error);
        else if (visit)
            result = visit(statement, context, error);
    }
    sqlite3_reset(statement);
    sqlite3_clear_bindings(statement);
    return result < 0 ? -1 : 0;
}

int sql_run(struct sql *sql, const char *text, const struct sql_value *values,
            struct error *error) {
    return sql_each(sql, text, values, NULL, NULL, error);
}

static int integer_visit(sqlite3_stmt *row, void *context, struct error *error) {
    (void)error;
    *(int64_t *)context = sqlite3_column_int64(row, 0);
    return 1;
}

int sql_integer(struct sql *sql, const char *text, const struct sql_value *values, int64_t *result,
                struct error *error) {
    *result = 0;
    return sql_each(sql, text, values, integer_visit, result, error);
}

int sql_script(struct sql *sql, const char *script, struct error *error) {
    return sqlite3_exec(sql->db, script, NULL, NULL, NULL) == SQLITE_OK ? 0
                                                                        : sql_failed(sql, error);
}

const char *sql_column_text(sqlite3_stmt *row, int column) {
    const char *text = (const char *)sqlite3_column_text(row, column);
    return text ? text : "";
}

void sql_close(struct sql *sql) {
    for (size_t i = 0; i < COUNT_OF(sql->prepared); i++)
        sqlite3_finalize(sql->prepared[i].statement);
    sqlite3_close(sql->db);
    *sql = (struct sql){0};
}
