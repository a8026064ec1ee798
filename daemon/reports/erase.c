#include "daemon/reports/erase.h"

struct selection {
    erase_selects *selects;
    const void *context;
};

/* SQL: cleared(host, partition, date) */
static void cleared_function(sqlite3_context *call, int count, sqlite3_value **values) {
    const struct selection *selection = sqlite3_user_data(call);
    const char *host = (const char *)sqlite3_value_text(values[0]);
    const char *partition = (const char *)sqlite3_value_text(values[1]);
    (void)count;
    if (host && partition)
        sqlite3_result_int(call, selection->selects(host, partition, sqlite3_value_int64(values[2]),
                                                    selection->context));
    else
        sqlite3_result_error_nomem(call);
}

int erase_traces(struct sql *sql, erase_selects *selects, const void *context,
                 struct error *error) {
    struct selection selection = {selects, context};
    if (sqlite3_create_function(sql->db, "cleared", 3, SQLITE_UTF8 | SQLITE_DIRECTONLY, &selection,
                                cleared_function, NULL, NULL) != SQLITE_OK)
        return sql_failed(sql, error);
    int result = sql_script(sql,
                            "DELETE FROM violations WHERE cleared(host, partition, date);"
                            "DELETE FROM reports WHERE cleared(host, partition, date);"
                            "DELETE FROM sightings WHERE cleared(host, partition, date);"
                            "DELETE FROM hsts WHERE cleared(host, partition, date)",
                            error);
    sqlite3_create_function(sql->db, "cleared", 3, SQLITE_UTF8, NULL, NULL, NULL, NULL);
    return result;
}
