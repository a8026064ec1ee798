#include "daemon/store/database.h"

#include <arpa/inet.h>
#include <errno.h>
#include <fcntl.h>

#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/limit.h"
#include "formats/file.h"
#include "schema/schema.h"

enum {
    /* "PINS" */
    APPLICATION_ID = 0x50494e53,
    /* Offsets in SQLite's file header, in 32-bit words. */
    HEADER_WORDS = 25,
    HEADER_APPLICATION_ID = 17,
};

static const char *const migrations[DATABASE_VERSION] = {schema_001_initial_sql};

struct sibling {
    char path[PATH_MAX + 16];
};

static struct sibling sibling(const struct database *database, const char *suffix) {
    struct sibling out;
    snprintf(out.path, sizeof(out.path), "%s%s", database->path, suffix);
    return out;
}

static int system_failed(const char *path, struct error *error) {
    return error_set(error, ERROR_STORAGE, "%s: %s", path, strerror(errno));
}

int database_damaged(const struct database *database, struct error *error) {
    return error_set(error, ERROR_STORAGE,
                     "%s is damaged (%.300s) and was left untouched. To recover, move it and "
                     "its -wal file aside, "
                     "start pinstored, and load a backup with: pinstore import FILE",
                     database->path, error->text);
}

static int sqlite_open(struct sql *sql, const char *path, struct error *error) {
    /* A relative path must not be taken for ":memory:" or a URI. */
    char plain[PATH_MAX + 32];
    snprintf(plain, sizeof(plain), "%s%s", path[0] == '/' ? "" : "./", path);
    if (sqlite3_open_v2(plain, &sql->db, SQLITE_OPEN_READWRITE | SQLITE_OPEN_NOMUTEX, NULL) !=
        SQLITE_OK)
        return sql_failed(sql, error);
    if (sqlite3_db_readonly(sql->db, "main"))
        return error_set(error, ERROR_STORAGE, "it cannot be written");
    sqlite3_db_config(sql->db, SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, 1, NULL);
    /* Exclusive, because the index would not see another process's writes. */
    return sql_script(
        sql,
        "PRAGMA locking_mode = EXCLUSIVE; PRAGMA synchronous = FULL; PRAGMA temp_store = "
        "MEMORY;"
        "PRAGMA secure_delete = ON; PRAGMA trusted_schema = OFF; PRAGMA cache_size = -512;"
        "PRAGMA journal_size_limit = 8388608",
        error);
}

static int migrate(struct sql *sql, int64_t version, struct error *error) {
    if (version == DATABASE_VERSION)
        return 0;
    char finish[128];
    snprintf(finish, sizeof(finish), "PRAGMA application_id = %d; PRAGMA user_version = %d; COMMIT",
             APPLICATION_ID, DATABASE_VERSION);
    if (sql_script(sql, "BEGIN", error) < 0)
        return -1;
    for (size_t i = (size_t)version; i < COUNT_OF(migrations); i++)
        if (sql_script(sql, migrations[i], error) < 0)
            return -1;
    return sql_script(sql, finish, error);
}

/* Built aside and renamed, so that an empty or partial file under the real name is always damage.
 */
static int create(const struct database *database, struct error *error) {
    struct sibling draft = sibling(database, ".new");
    unlink(draft.path);
    int fd = open(draft.path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
    if (fd < 0)
        return system_failed(draft.path, error);
    close(fd);
    struct sql sql = {0};
    bool built = sqlite_open(&sql, draft.path, error) == 0 &&
                 sql_script(&sql, "PRAGMA journal_mode = MEMORY", error) == 0 &&
                 migrate(&sql, 0, error) == 0;
    sql_close(&sql);
    if (!built) {
        unlink(draft.path);
        return error_prefix(error, "cannot create %s", database->path);
    }
    if (rename(draft.path, database->path) < 0 || file_sync_name(database->path) < 0)
        return system_failed(database->path, error);
    return 0;
}

/* Read directly, since SQLite would replay another program's journal on opening its file. */
static int header_check(const struct database *database, struct error *error) {
    uint32_t header[HEADER_WORDS];
    int fd = open(database->path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    ssize_t length = fd < 0 ? -1 : read(fd, header, sizeof(header));
    if (length < 0)
        system_failed(database->path, error);
    if (fd >= 0)
        close(fd);
    if (length < 0)
        return -1;
    if (length != sizeof(header) || memcmp(header, "SQLite format 3", 16) != 0) {
        error_invalid(error, length ? "it is not an SQLite database" : "it is empty");
        return database_damaged(database, error);
    }
    if (ntohl(header[HEADER_APPLICATION_ID]) != APPLICATION_ID)
        return error_set(error, ERROR_STORAGE,
                         "%s is another program's database, and was left untouched",
                         database->path);
    return 0;
}

static int check_visit(sqlite3_stmt *row, void *context, struct error *error) {
    (void)context;
    const char *finding = sql_column_text(row, 0);
    const char *last_line = strrchr(finding, '\n');
    if (strcmp(finding, "ok") == 0)
        return 0;
    return error_invalid(error, "%s", last_line ? last_line + 1 : finding);
}

static int existing_open(struct database *database, struct error *error) {
    struct sql *sql = &database->sql;
    int64_t version = 0;
    if (header_check(database, error) < 0)
        return -1;
    if (sqlite_open(sql, database->path, error) < 0 ||
        sql_integer(sql, "PRAGMA user_version", NULL, &version, error) < 0) {
        int code = sqlite3_errcode(sql->db);
        /* A log that has appeared by now may be the other process's. */
        database->had_wal |= code == SQLITE_BUSY;
        if (code == SQLITE_BUSY)
            return error_set(error, ERROR_STORAGE, "%s is in use by another process",
                             database->path);
        return code == SQLITE_CORRUPT || code == SQLITE_NOTADB || code == SQLITE_ERROR
                   ? database_damaged(database, error)
                   : error_prefix(error, "%s", database->path);
    }
    if (version > DATABASE_VERSION)
        return error_set(error, ERROR_STORAGE,
                         "%s is from a newer release (format %lld; this one reads up to "
                         "%d), and was left untouched",
                         database->path, (long long)version, DATABASE_VERSION);
    if (version < 1)
        error_invalid(error, "it has no format version");
    if (version < 1 || sql_each(sql, "PRAGMA quick_check(1)", NULL, check_visit, NULL, error) < 0)
        return database_damaged(database, error);
    if (migrate(sql, version, error) < 0)
        return error_prefix(error, "cannot migrate %s", database->path);
    return 0;
}

int database_open(struct database *database, const char *path, struct error *error) {
    *database = (struct database){.path = path};
    if (file_lock_take(&database->lock, path, 0700, error) < 0)
        return -1;
    database->had_wal = file_exists(sibling(database, "-wal").path);
    if (!file_exists(path) && database->had_wal) {
        error_invalid(error, "it is missing, but its -wal file is there");
        return database_damaged(database, error);
    }
    if (!file_exists(path) && create(database, error) < 0)
        return -1;
    return existing_open(database, error);
}

int database_accept(struct database *database, struct error *error) {
    int64_t pending = 0;
    database->accepted = true;
    sqlite3_db_config(database->sql.db, SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, 0, NULL);
    if (chmod(database->path, 0600) < 0 ||
        (chmod(sibling(database, "-wal").path, 0600) < 0 && errno != ENOENT))
        return system_failed(database->path, error);
    if (sql_script(&database->sql, "PRAGMA journal_mode = WAL", error) < 0 ||
        sql_integer(&database->sql, "SELECT count(*) FROM pending_erasure", NULL, &pending, error) <
            0)
        return error_prefix(error, "%s", database->path);
    return pending > 0;
}

void database_close(struct database *database) {
    bool opened = database->sql.db != NULL;
    sql_close(&database->sql);
    struct sibling wal = sibling(database, "-wal");
    struct stat status;
    if (opened && !database->accepted && !database->had_wal && stat(wal.path, &status) == 0 &&
        status.st_size == 0)
        unlink(wal.path);
    file_lock_release(&database->lock);
}

int database_require_scrub(struct database *database, struct error *error) {
    return sql_run(&database->sql, "INSERT OR IGNORE INTO pending_erasure VALUES (1)", NULL, error);
}

/* secure_delete misses the copies that rebalancing leaves in pages. Only rewriting the file is
 * sure. */
int database_scrub(struct database *database, struct error *error) {
    if (sql_script(&database->sql, "VACUUM", error) < 0)
        return -1;
    if (sqlite3_wal_checkpoint_v2(database->sql.db, NULL, SQLITE_CHECKPOINT_TRUNCATE, NULL, NULL) !=
        SQLITE_OK)
        return sql_failed(&database->sql, error);
    return sql_run(&database->sql, "DELETE FROM pending_erasure", NULL, error);
}

int database_get_trusted_date(struct database *database, int64_t *date, struct error *error) {
    return sql_integer(&database->sql, "SELECT trusted_date FROM clock", NULL, date, error);
}

int database_set_trusted_date(struct database *database, int64_t date, struct error *error) {
    return sql_run(&database->sql, "UPDATE clock SET trusted_date = ?",
                   SQL_VALUES(SQL_INTEGER(date)), error);
}
