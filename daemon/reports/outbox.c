#include "daemon/reports/outbox.h"

#include <stdio.h>
#include <string.h>

#include "common/date.h"
#include "common/host.h"

enum {
    PER_DESTINATION_AND_HOUR = 30,
    QUEUED_MAX = 1000,
    QUEUED_BYTES_MAX = 16 << 20,
    /* Rows, counting those that only hold back repeats. */
    ROWS_MAX = 10 * QUEUED_MAX,
    /* Each quota has the limits above. The outsiders', and one site, have this fraction of them. */
    OUTSIDER_DIVISOR = 10,
    SITE_DIVISOR = 10,
    ATTEMPTS_MAX = 12,
    HSTS_HOSTS_MAX = 1000,
};

struct sender {
    char text[LIMIT_HOST + 24];
};

/* Who is held to a limit. A site causes reports of its noted pins, and any account those of others.
 */
static struct sender sender_of(const struct incident *incident, const char *host, int64_t uid) {
    struct sender sender;
    const char *site = domain_counts_domain(incident->domains, host);
    bool by_account = incident->quota == QUOTA_ADMIN || incident->quota == QUOTA_OUTSIDER;
    snprintf(sender.text, sizeof(sender.text), "%lld %s", by_account ? (long long)uid : 0,
             incident->quota == QUOTA_OUTSIDER ? "" : site);
    return sender;
}

struct report_draft {
    const struct incident *incident;
    struct sender sender;
    json_t *others;
    int64_t own;
};

static int load_visit(sqlite3_stmt *row, void *context, struct error *error) {
    struct report_draft *load = context;
    struct sender sender =
        sender_of(load->incident, sql_column_text(row, 0), sqlite3_column_int64(row, 1));
    if (strcmp(sender.text, load->sender.text) == 0)
        load->own++;
    else if (json_object_set_new_nocheck(load->others, sender.text, json_true()) < 0)
        return error_memory(error);
    return 0;
}

/* Many senders share one collector. So all of another's reports count as one against this one. */
static int destination_load(struct sql *sql, const struct incident *incident,
                            const char *destination, int64_t *count, struct error *error) {
    struct report_draft load = {incident, sender_of(incident, incident->host, incident->uid),
                                json_object()};
    int result = sql_each(sql, "SELECT host, uid FROM reports WHERE destination = ? AND quota = ?",
                          SQL_VALUES(SQL_TEXT(destination), SQL_INTEGER(incident->quota)),
                          load_visit, &load, error);
    *count = load.own + (int64_t)json_object_size(load.others);
    json_decref(load.others);
    return result;
}

/* With a site of NULL, for the whole quota. */
static int fullness(struct sql *sql, enum quota quota, const char *site, int divisor, int64_t *full,
                    struct error *error) {
    return sql_integer(
        sql,
        "SELECT count(*) >= ?1 OR total(size > 0) >= ?2 OR total(size) >= ?3 FROM reports "
        "WHERE quota = ?4 AND (?5 IS NULL OR '.' || host GLOB '*.' || ?5)",
        SQL_VALUES(SQL_INTEGER(ROWS_MAX / divisor), SQL_INTEGER(QUEUED_MAX / divisor),
                   SQL_INTEGER(QUEUED_BYTES_MAX / divisor), SQL_INTEGER(quota), SQL_TEXT(site)),
        full, error);
}

/* Sets `fate` to why the report is not to be queued, or NULL. */
static int admission_judge(struct sql *sql, const struct incident *incident,
                           const struct report *report, const char **fate, struct error *error) {
    const char *site = domain_counts_domain(incident->domains, incident->host);
    int divisor = incident->quota == QUOTA_OUTSIDER ? OUTSIDER_DIVISOR : 1;
    int64_t repeats, to_destination, full;
    if (sql_integer(sql, "SELECT count(*) FROM reports WHERE digest = ?",
                    SQL_VALUES(SQL_BLOB(report->digest, sizeof(report->digest))), &repeats,
                    error) < 0 ||
        destination_load(sql, incident, report->destination, &to_destination, error) < 0 ||
        fullness(sql, incident->quota, NULL, divisor, &full, error) < 0 ||
        (!full && fullness(sql, incident->quota, site, SITE_DIVISOR, &full, error) < 0))
        return -1;
    *fate = repeats                                                ? "duplicate"
            : to_destination >= PER_DESTINATION_AND_HOUR / divisor ? "throttled"
            : full                                                 ? "dropped"
                                                                   : NULL;
    return 0;
}

int outbox_add(struct sql *sql, const struct incident *incident, const struct report *report,
               struct error *error) {
    const char *fate = NULL;
    /* A date more than an hour off was set by a clock that has since gone back. */
    if (sql_run(sql, "DELETE FROM reports WHERE size = 0 AND due_date NOT BETWEEN ?1 AND ?1 + 7200",
                SQL_VALUES(SQL_INTEGER(incident->date)), error) < 0 ||
        admission_judge(sql, incident, report, &fate, error) < 0)
        return -1;
    if (fate)
        return violation_log_set_report(sql, incident->id, fate, NULL, error);
    return sql_run(
        sql,
        "INSERT INTO reports (id, date, host, partition, quota, digest, "
        "destination, attempts, due_date, size, uri, body, uid) "
        "VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7, 0, ?2, ?8, ?9, ?10, ?11)",
        SQL_VALUES(SQL_INTEGER(incident->id), SQL_INTEGER(incident->date), SQL_TEXT(incident->host),
                   SQL_TEXT(incident->partition), SQL_INTEGER(incident->quota),
                   SQL_BLOB(report->digest, sizeof(report->digest)), SQL_TEXT(report->destination),
                   SQL_INTEGER(strlen(report->body)), SQL_TEXT(report->uri), SQL_TEXT(report->body),
                   SQL_INTEGER(incident->uid)),
        error);
}

int outbox_each_due(struct sql *sql, int64_t now,
                    int (*visit)(sqlite3_stmt *row, void *context, struct error *error),
                    void *context, struct error *error) {
    return sql_each(sql,
                    "SELECT id, destination FROM reports WHERE size > 0 AND due_date NOT "
                    "BETWEEN ?1 + 1 AND ?1 + 7200 "
                    "ORDER BY quota, due_date, id",
                    SQL_VALUES(SQL_INTEGER(now)), visit, context, error);
}

int outbox_next_date(struct sql *sql, int64_t now, int64_t *date, struct error *error) {
    return sql_integer(sql,
                       "SELECT min(due_date) FROM reports WHERE size > 0 AND due_date BETWEEN "
                       "?1 + 1 AND ?1 + 7200",
                       SQL_VALUES(SQL_INTEGER(now)), date, error);
}

static int report_visit(sqlite3_stmt *row, void *context, struct error *error) {
    struct delivery *delivery = context;
    struct report *report = &delivery->report;
    delivery->attempts = sqlite3_column_int64(row, 0);
    report->destination = strdup(sql_column_text(row, 1));
    report->uri = strdup(sql_column_text(row, 2));
    report->body = strdup(sql_column_text(row, 3));
    snprintf(delivery->partition, sizeof(delivery->partition), "%s", sql_column_text(row, 4));
    return report->destination && report->uri && report->body ? 1 : error_memory(error);
}

static int hsts_visit(sqlite3_stmt *row, void *list, struct error *error) {
    json_t *host = json_pack("[s, b, s]", sql_column_text(row, 0), sqlite3_column_int(row, 1),
                             sql_column_text(row, 2));
    return json_array_append_new(list, host) < 0 ? error_memory(error) : 0;
}

int outbox_load(struct sql *sql, struct delivery *delivery, struct error *error) {
    delivery->hsts_before = json_array();
    if (sql_each(sql,
                 "SELECT attempts, destination, uri, body, partition FROM reports WHERE id = ?",
                 SQL_VALUES(SQL_INTEGER(delivery->id)), report_visit, delivery, error) < 0)
        return -1;
    for (const char *host = delivery->report.destination; host; host = host_parent(host))
        if (sql_each(sql, "SELECT host, include_subdomains, expiration FROM hsts WHERE host = ?",
                     SQL_VALUES(SQL_TEXT(host)), hsts_visit, delivery->hsts_before, error) < 0)
            return -1;
    return 0;
}

/* A response can change only its own host. One whose report was cleared meanwhile leaves no trace.
 */
static int hsts_save(struct sql *sql, const struct delivery *delivery, int64_t now,
                     struct error *error) {
    const char *destination = delivery->report.destination;
    if (sql_run(sql,
                "DELETE FROM hsts WHERE host = ?1 OR rowid IN (SELECT rowid FROM hsts ORDER BY "
                "date DESC LIMIT -1 OFFSET ?2)",
                SQL_VALUES(SQL_TEXT(destination), SQL_INTEGER(HSTS_HOSTS_MAX)), error) < 0)
        return -1;
    for (size_t i = 0; i < json_array_size(delivery->hsts_after); i++) {
        const char *host = NULL, *expiration = NULL;
        int subdomains = 0;
        if (json_unpack(json_array_get(delivery->hsts_after, i), "[s, b, s]", &host, &subdomains,
                        &expiration) == 0 &&
            strcasecmp(host, destination) == 0)
            return sql_run(sql,
                           "INSERT INTO hsts (host, include_subdomains, expiration, date, "
                           "partition) "
                           "SELECT destination, ?, ?, ?, partition FROM reports WHERE id = ?",
                           SQL_VALUES(SQL_INTEGER(subdomains), SQL_TEXT(expiration),
                                      SQL_INTEGER(now), SQL_INTEGER(delivery->id)),
                           error);
    }
    return 0;
}

/* 2 seconds, then three times as long each time, up to an hour. */
static int64_t back_off(int64_t attempts) {
    int64_t delay = 2;
    while (attempts-- > 0 && delay < HOUR)
        delay *= 3;
    return delay < HOUR ? delay : HOUR;
}

int outbox_settle(struct sql *sql, const struct delivery *delivery, int64_t now,
                  struct error *error) {
    static const char *const fates[] = {[DELIVERY_SENT] = "sent",
                                        [DELIVERY_DEFERRED] = "failed",
                                        [DELIVERY_FAILED] = "failed",
                                        [DELIVERY_REFUSED] = "refused"};
    bool again = delivery->result == DELIVERY_DEFERRED && delivery->attempts + 1 < ATTEMPTS_MAX;
    const char *update =
        again ? "UPDATE reports SET attempts = attempts + 1, due_date = ? WHERE id = ?"
              : "UPDATE reports SET size = 0, uri = NULL, body = NULL, due_date = ? WHERE "
                "id = ?";
    if (sql_run(sql, update,
                SQL_VALUES(SQL_INTEGER(now + (again ? back_off(delivery->attempts) : HOUR)),
                           SQL_INTEGER(delivery->id)),
                error) < 0 ||
        (delivery->hsts_after && hsts_save(sql, delivery, now, error) < 0))
        return -1;
    return violation_log_set_report(sql, delivery->id, again ? "queued" : fates[delivery->result],
                                    *delivery->detail ? delivery->detail : NULL, error);
}

void delivery_free(struct delivery *delivery) {
    report_free(&delivery->report);
    json_decref(delivery->hsts_before);
    json_decref(delivery->hsts_after);
    *delivery = (struct delivery){0};
}
