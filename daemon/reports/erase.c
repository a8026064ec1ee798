#include "daemon/reports/erase.h"

#include "daemon/reports/violation_log.h"

struct erase_selection {
    erase_selects *selects;
    const void *context;
    bool by_admin;
};

/* SQL: cleared(host, partition, date, quota), with a quota of NULL for a row that has none. */
static void cleared_function(sqlite3_context *call, int count, sqlite3_value **values) {
    const struct erase_selection *selection = sqlite3_user_data(call);
    const char *host = (const char *)sqlite3_value_text(values[0]);
    const char *partition = (const char *)sqlite3_value_text(values[1]);
    int quota =
        sqlite3_value_type(values[3]) == SQLITE_NULL ? QUOTA_NOTED : sqlite3_value_int(values[3]);
    (void)count;
    if (!selection->by_admin && quota != QUOTA_NOTED && quota != QUOTA_REPORT_ONLY_HEADER)
        sqlite3_result_int(call, 0);
    else if (host && partition)
        sqlite3_result_int(call, selection->selects(host, partition, sqlite3_value_int64(values[2]),
                                                    selection->context));
    else
        sqlite3_result_error_nomem(call);
}

int erase_traces(struct sql *sql, erase_selects *selects, const void *context, bool by_admin,
                 struct error *error) {
    struct erase_selection selection = {selects, context, by_admin};
    if (sqlite3_create_function(sql->db, "cleared", 4, SQLITE_UTF8 | SQLITE_DIRECTONLY, &selection,
                                cleared_function, NULL, NULL) != SQLITE_OK)
        return sql_failed(sql, error);
    int result = sql_script(sql,
                            "DELETE FROM violations WHERE cleared(host, partition, date, quota);"
                            "DELETE FROM reports WHERE cleared(host, partition, date, quota);"
                            "DELETE FROM sightings WHERE cleared(host, partition, date, NULL);"
                            "DELETE FROM hsts WHERE cleared(host, partition, date, NULL)",
                            error);
    sqlite3_create_function(sql->db, "cleared", 4, SQLITE_UTF8, NULL, NULL, NULL, NULL);
    return result;
}
