#include "daemon/reports/violation_log.h"

#include <stdio.h>
#include <string.h>

#include "common/date.h"
#include "common/host.h"

enum {
    LINES_KEPT = 1000,
    OUTSIDER_LINES_KEPT = 100,
    /* Beside those. */
    LATEST_LINES_KEPT = 10000,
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

/*
 * The oldest line of the site with the most, in the quota with the most. Where no site can cause a
 * line, it is taken from the account with the most.
 */
static int line_evict(struct sql *sql, const struct incident *incident, struct error *error) {
    int64_t quota, uid;
    if (sql_integer(sql,
                    "SELECT quota FROM violations WHERE (quota = ?) = ? AND latest_of IS NULL "
                    "GROUP BY quota "
                    "ORDER BY count(*) DESC, quota DESC",
                    SQL_VALUES(SQL_INTEGER(QUOTA_OUTSIDER),
                               SQL_INTEGER(incident->quota == QUOTA_OUTSIDER)),
                    &quota, error) < 0 ||
        sql_integer(sql,
                    "SELECT uid FROM violations WHERE quota = ? AND latest_of IS NULL "
                    "GROUP BY uid "
                    "ORDER BY count(*) DESC, min(id)",
                    SQL_VALUES(SQL_INTEGER(quota)), &uid, error) < 0)
        return -1;
    bool by_account = quota == QUOTA_ADMIN || quota == QUOTA_OUTSIDER;
    struct tally tally = {incident->domains, json_object()};
    int result =
        sql_each(sql,
                 "SELECT id, host FROM violations WHERE quota = ? AND uid = ifnull(?, uid) "
                 "AND latest_of IS NULL ORDER BY id DESC",
                 SQL_VALUES(SQL_INTEGER(quota), SQL_INTEGER_IF(by_account, uid)), tally_visit,
                 &tally, error);
    json_decref(tally.sites);
    if (result < 0 || sql_run(sql, "DELETE FROM violations WHERE id = ?",
                              SQL_VALUES(SQL_INTEGER(tally.victim)), error) < 0)
        return -1;
    return database_add_number(sql, NUMBER_LOG_DROPPED, 1, error);
}

int violation_log_add(struct sql *sql, const struct incident *incident, const char *details,
                      const char *report, struct error *error) {
    if (sql_run(sql,
                "INSERT INTO violations (id, report_id, date, first_date, host, partition, quota, "
                "details, report, digest, uid) VALUES (?1, ?1, ?2, ?2, ?3, ?4, ?5, ?6, ?7, ?8, ?9)",
                SQL_VALUES(SQL_INTEGER(incident->id), SQL_INTEGER(incident->date),
                           SQL_TEXT(incident->host), SQL_TEXT(incident->partition),
                           SQL_INTEGER(incident->quota), SQL_TEXT(details), SQL_TEXT(report),
                           SQL_BLOB(&incident->digest, sizeof(incident->digest)),
                           SQL_INTEGER(incident->uid)),
                error) < 0)
        return -1;
    return database_add_number(sql, incident->report_only ? NUMBER_REPORT_ONLY : NUMBER_REFUSED, 1,
                               error);
}

/* A report that is held back as a duplicate leaves the line with the earlier one's fate. */
static int line_merge(struct sql *sql, const struct incident *incident, struct error *error) {
    const struct sql_value *line =
        SQL_VALUES(SQL_INTEGER(incident->id),
                   SQL_BLOB(&incident->digest, sizeof(incident->digest)));
    if (sql_run(sql,
                "UPDATE violations AS new SET count = old.count + 1, first_date = old.first_date, "
                "report = iif(new.report = 'duplicate', old.report, new.report), "
                "report_detail = iif(new.report = 'duplicate', old.report_detail, NULL), "
                "report_id = iif(new.report = 'duplicate', old.report_id, new.id) "
                "FROM violations AS old WHERE new.id = ?1 AND old.digest = ?2 AND old.id != ?1",
                line, error) < 0)
        return -1;
    return sqlite3_changes(sql->db)
               ? sql_run(sql, "DELETE FROM violations WHERE digest = ?2 AND id != ?1", line, error)
               : 0;
}

/* Past the limit, the account with the most has its oldest made a line like any other. */
static int latest_mark(struct sql *sql, const struct incident *incident, struct error *error) {
    char key[sizeof("trial ") + LIMIT_HOST];
    int64_t count;
    if (!*incident->pinned_host)
        return 0;
    snprintf(key, sizeof(key), "%s%s", incident->report_only ? "trial " : "",
             incident->pinned_host);
    if (sql_run(sql, "UPDATE violations SET latest_of = NULL WHERE uid = ? AND latest_of = ?",
                SQL_VALUES(SQL_INTEGER(incident->uid), SQL_TEXT(key)), error) < 0 ||
        sql_run(sql, "UPDATE violations SET latest_of = ? WHERE id = ?",
                SQL_VALUES(SQL_TEXT(key), SQL_INTEGER(incident->id)), error) < 0 ||
        sql_integer(sql, "SELECT count(*) FROM violations WHERE latest_of IS NOT NULL", NULL,
                    &count, error) < 0)
        return -1;
    if (count <= LATEST_LINES_KEPT)
        return 0;
    return sql_run(
        sql,
        "UPDATE violations SET latest_of = NULL WHERE id = (SELECT min(id) FROM violations "
        "WHERE latest_of IS NOT NULL GROUP BY uid ORDER BY count(*) DESC, min(id))",
        NULL, error);
}

int violation_log_settle(struct sql *sql, const struct incident *incident, struct error *error) {
    bool outsider = incident->quota == QUOTA_OUTSIDER;
    int64_t count;
    if (line_merge(sql, incident, error) < 0 || latest_mark(sql, incident, error) < 0 ||
        sql_integer(sql,
                    "SELECT count(*) FROM violations WHERE (quota = ?) = ? AND latest_of IS NULL",
                    SQL_VALUES(SQL_INTEGER(QUOTA_OUTSIDER), SQL_INTEGER(outsider)), &count,
                    error) < 0)
        return -1;
    return count > (outsider ? OUTSIDER_LINES_KEPT : LINES_KEPT) ? line_evict(sql, incident, error)
                                                                 : 0;
}

int violation_log_repeat(struct sql *sql, const struct line_digest *digest,
                         const struct repeats *repeats, struct error *error) {
    if (sql_run(sql,
                "UPDATE violations SET id = max(id, ?), count = count + ?, date = ?, "
                "details = iif(json_valid(details), json_set(details, '$.pid', ?), details) "
                "WHERE digest = ?",
                SQL_VALUES(SQL_INTEGER(repeats->id), SQL_INTEGER(repeats->count),
                           SQL_INTEGER(repeats->date), SQL_INTEGER(repeats->pid),
                           SQL_BLOB(digest, sizeof(*digest))),
                error) < 0)
        return -1;
    if (sqlite3_changes(sql->db))
        return 0;
    return database_add_number(sql, NUMBER_LOG_DROPPED, repeats->count, error) < 0 ? -1 : 1;
}

int violation_log_set_report(struct sql *sql, int64_t id, const char *report, const char *detail,
                             struct error *error) {
    return sql_run(sql, "UPDATE violations SET report = ?, report_detail = ? WHERE report_id = ?",
                   SQL_VALUES(SQL_TEXT(report), SQL_TEXT(detail), SQL_INTEGER(id)), error);
}

/* In the order of the table. Format 1, which a read-only disk may hold, ends before the count. */
enum {
    LINE_DATE = 1,
    LINE_HOST,
    LINE_PARTITION,
    LINE_DETAILS = 5,
    LINE_REPORT,
    LINE_REPORT_DETAIL,
    LINE_COUNT,
    LINE_FIRST_DATE,
};

struct log_selection {
    const struct log_filter *filter;
    json_t *lines;
};

static int line_visit(sqlite3_stmt *row, void *context, struct error *error) {
    const struct log_selection *selection = context;
    const struct log_filter *filter = selection->filter;
    const char *host = sql_column_text(row, LINE_HOST),
               *partition = sql_column_text(row, LINE_PARTITION);
    bool counted = sqlite3_column_count(row) > LINE_COUNT;
    int64_t last = sqlite3_column_int64(row, LINE_DATE),
            first = counted ? sqlite3_column_int64(row, LINE_FIRST_DATE) : last;
    if (last < filter->since || first > filter->until ||
        (filter->host && strcmp(host, filter->host) != 0) ||
        (filter->domain && !host_is_within(host, filter->domain)) ||
        (filter->partition && strcmp(partition, filter->partition) != 0))
        return 0;
    json_t *line = json_pack(
        "{s:s, s:s, s:s?, s:s, s:s?, s:I, s:s}", "date", date_format(last).text, "host", host,
        "partition", *partition ? partition : NULL, "report", sql_column_text(row, LINE_REPORT),
        "reportDetail", sqlite3_column_text(row, LINE_REPORT_DETAIL), "count",
        counted ? sqlite3_column_int64(row, LINE_COUNT) : 1, "firstDate", date_format(first).text);
    if (json_array_append_new(selection->lines, line) < 0 ||
        json_object_update_new(line, json_loads(sql_column_text(row, LINE_DETAILS), 0, NULL)) < 0)
        return error_set(error, ERROR_STORAGE,
                         "a line of the log cannot be read; pinstore clear --all empties it");
    return 0;
}

json_t *violation_log_list(struct sql *sql, const struct log_filter *filter, struct error *error) {
    struct log_selection selection = {filter, json_array()};
    if (!selection.lines)
        error_memory(error);
    else if (sql_each(sql, "SELECT * FROM violations WHERE id > ? AND id <= ? ORDER BY id",
                      SQL_VALUES(SQL_INTEGER(filter->after_id), SQL_INTEGER(filter->last_id)),
                      line_visit, &selection, error) == 0)
        return selection.lines;
    json_decref(selection.lines);
    return NULL;
}
