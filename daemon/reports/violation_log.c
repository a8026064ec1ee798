#include "daemon/reports/violation_log.h"

#include "common/date.h"

enum {
    LINES_KEPT = 1000,
    OUTSIDER_LINES_KEPT = 100,
};

struct tally {
    struct domain_counts *domains;
    /* From each site to how many lines it has. */
    json_t *sites;
    int64_t most, victim;
};

/* Lines come newest first, so the last that ties for the most is the oldest line of a top site. */
static int tally_visit(sqlite3_stmt *row, void *context, struct error *error) {
    struct tally *tally = context;
    const char *site = domain_counts_domain(tally->domains, sql_column_text(row, 1));
    int64_t count = json_integer_value(json_object_get(tally->sites, site)) + 1;
    if (count >= tally->most) {
        tally->most = count;
        tally->victim = sqlite3_column_int64(row, 0);
    }
    return json_object_set_new_nocheck(tally->sites, site, json_integer(count)) < 0
               ? error_memory(error)
               : 0;
}

/* The oldest line of the site with the most, in the quota with the most. */
static int line_evict(struct sql *sql, const struct incident *incident, struct error *error) {
    struct tally tally = {incident->domains, json_object()};
    int result = sql_each(
        sql,
        "SELECT id, host FROM violations WHERE outsider = (SELECT outsider FROM violations "
        "WHERE (outsider = ?) = ? GROUP BY outsider ORDER BY count(*) DESC, outsider DESC) "
        "ORDER BY id DESC",
        SQL_VALUES(SQL_INTEGER(QUOTA_OUTSIDER), SQL_INTEGER(incident->quota == QUOTA_OUTSIDER)),
        tally_visit, &tally, error);
    json_decref(tally.sites);
    return result < 0 ? -1
                      : sql_run(sql, "DELETE FROM violations WHERE id = ?",
                                SQL_VALUES(SQL_INTEGER(tally.victim)), error);
}

int violation_log_add(struct sql *sql, struct incident *incident, const char *details,
                      const char *report, struct error *error) {
    if (sql_run(sql,
                "INSERT INTO violations (date, host, partition, outsider, details, report) "
                "VALUES (?, ?, ?, ?, ?, ?)",
                SQL_VALUES(SQL_INTEGER(incident->date), SQL_TEXT(incident->host),
                           SQL_TEXT(incident->partition), SQL_INTEGER(incident->quota),
                           SQL_TEXT(details), SQL_TEXT(report)),
                error) < 0)
        return -1;
    incident->id = sqlite3_last_insert_rowid(sql->db);
    bool outsider = incident->quota == QUOTA_OUTSIDER;
    int64_t count;
    if (sql_integer(sql, "SELECT count(*) FROM violations WHERE (outsider = ?) = ?",
                    SQL_VALUES(SQL_INTEGER(QUOTA_OUTSIDER), SQL_INTEGER(outsider)), &count,
                    error) < 0)
        return -1;
    return count > (outsider ? OUTSIDER_LINES_KEPT : LINES_KEPT) ? line_evict(sql, incident, error)
                                                                 : 0;
}

int violation_log_set_report(struct sql *sql, int64_t id, const char *report, const char *detail,
                             struct error *error) {
    return sql_run(sql, "UPDATE violations SET report = ?, report_detail = ? WHERE id = ?",
                   SQL_VALUES(SQL_TEXT(report), SQL_TEXT(detail), SQL_INTEGER(id)), error);
}

static int line_visit(sqlite3_stmt *row, void *list, struct error *error) {
    json_t *line =
        json_pack("{s:s, s:s, s:s?, s:s, s:s?}", "date",
                  date_format(sqlite3_column_int64(row, 0)).text, "host", sql_column_text(row, 1),
                  "partition", sqlite3_column_text(row, 2), "report", sql_column_text(row, 3),
                  "reportDetail", sqlite3_column_text(row, 4));
    if (json_array_append_new(list, line) < 0 ||
        json_object_update_new(line, json_loads(sql_column_text(row, 5), 0, NULL)) < 0)
        return error_set(error, ERROR_STORAGE,
                         "a line of the log cannot be read; pinstore clear --all empties it");
    return 0;
}

json_t *violation_log_list(struct sql *sql, struct error *error) {
    json_t *list = json_array();
    if (!list)
        error_memory(error);
    else if (sql_each(sql,
                      "SELECT date, host, nullif(partition, ''), report, report_detail, "
                      "details FROM violations ORDER BY id",
                      NULL, line_visit, list, error) == 0)
        return list;
    json_decref(list);
    return NULL;
}
