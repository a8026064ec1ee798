#include "daemon/store/database.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/limit.h"
#include "daemon/process/messages.h"
#include "daemon/store/checkpoint.h"
#include "daemon/store/displacement.h"
#include "daemon/store/sqlite/page.h"
#include "daemon/store/sqlite/stamp.h"
#include "formats/file.h"
#include "schema/schema.h"

enum {
    /* "PINS" */
    APPLICATION_ID = 0x50494e53,
};

static const char *const migrations[DATABASE_VERSION] = {schema_001_initial_sql,
                                                         schema_002_names_and_learning_sql,
                                                         schema_003_shares_and_recovery_sql};

static int system_failed(const char *path, struct error *error) {
    return error_set(error, ERROR_STORAGE, "%s: %s", path, strerror(errno));
}

static int in_use(struct database *database, struct error *error) {
    /* A log that has appeared by now may be the other process's. */
    database->had_wal = true;
    return error_set(error, ERROR_STORAGE, "%s is in use by another process", database->path);
}

int database_unreadable(struct database *database, struct error *error) {
    if (database->sql.failure == SQLITE_BUSY)
        return in_use(database, error);
    database->damaged = sql_blames_file(&database->sql, error);
    if (!database->damaged && strstr(error->text, strerror(EACCES)))
        return error_set(error, ERROR_STORAGE,
                         "cannot read %s (%.300s). It was left untouched. It and the files beside "
                         "it must belong to the daemon's user, uid %u; see chown(1)",
                         database->path, error->text, (unsigned)geteuid());
    if (!database->damaged)
        return error_set(error, ERROR_STORAGE,
                         "cannot read %s (%.300s). It was left untouched; try again",
                         database->path, error->text);
    return error_set(error, ERROR_STORAGE,
                     "%s is damaged (%.300s) and was left untouched. To save what is sound, run: "
                     "pinstored --repair --database %s. Or move it and its -wal file aside, start "
                     "pinstored, and load a backup with: pinstore import FILE",
                     database->path, error->text, database->path);
}

static int configure(struct sql *sql, struct error *error) {
    return sql_script(sql,
                      "PRAGMA synchronous = FULL; PRAGMA temp_store = MEMORY;"
                      "PRAGMA secure_delete = ON; PRAGMA trusted_schema = OFF;"
                      "PRAGMA cache_size = -512; PRAGMA journal_size_limit = 8388608",
                      error);
}

static int migrate(struct sql *sql, int64_t from, int64_t to, struct error *error) {
    if (from == to)
        return 0;
    char finish[128];
    snprintf(finish, sizeof(finish), "PRAGMA application_id = %d; PRAGMA user_version = %d; COMMIT",
             APPLICATION_ID, (int)to);
    int result = sql_script(sql, "BEGIN", error);
    for (size_t i = (size_t)from; result == 0 && i < (size_t)to && i < COUNT_OF(migrations); i++)
        result = sql_script(sql, migrations[i], error);
    if (result == 0 && sql_script(sql, finish, error) == 0)
        return 0;
    sqlite3_exec(sql->db, "ROLLBACK", NULL, NULL, NULL);
    return -1;
}

int database_draft(const struct database *database, int64_t version, struct sql *draft,
                   struct error *error) {
    struct sibling name = database_sibling(database, DATABASE_DRAFT);
    unlink(name.path);
    int fd = open(name.path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
    if (fd < 0)
        return system_failed(name.path, error);
    close(fd);
    if (sql_open(draft, name.path, SQL_WRITE, error) < 0 || configure(draft, error) < 0 ||
        sql_script(draft, "PRAGMA journal_mode = MEMORY", error) < 0)
        return -1;
    return migrate(draft, 0, version, error) < 0 ? -1 : stamp_renew(draft, error);
}

/* Built aside and renamed, so that an empty or partial file under the real name is always damage.
 */
static int create(const struct database *database, struct error *error) {
    struct sibling draft = database_sibling(database, DATABASE_DRAFT);
    struct sql sql = {0};
    int result = database_draft(database, DATABASE_VERSION, &sql, error);
    if (result == 0)
        result = database_set_number(&sql, NUMBER_MAY_LACK_ENTRIES, 1, error);
    sql_close(&sql);
    if (result < 0) {
        unlink(draft.path);
        return error_prefix(error, "cannot create %s", database->path);
    }
    unlink(database_sibling(database, DATABASE_RECEIPT).path);
    if (rename(draft.path, database->file) < 0 || file_sync_name(database->file) < 0)
        return system_failed(database->path, error);
    return 0;
}

int database_adopt_repaired(const struct database *database, struct error *error) {
    struct sibling repaired = database_sibling(database, DATABASE_REPAIRED);
    if (access(repaired.path, F_OK) < 0)
        return errno == ENOENT ? 0 : system_failed(database->path, error);
    if (file_sync_name(repaired.path) < 0 ||
        (unlink(database_sibling(database, DATABASE_WAL).path) < 0 && errno != ENOENT) ||
        (unlink(database_sibling(database, DATABASE_RECEIPT).path) < 0 && errno != ENOENT) ||
        file_sync_name(database->file) < 0 || rename(repaired.path, database->file) < 0 ||
        file_sync_name(database->file) < 0)
        return system_failed(repaired.path, error);
    return 0;
}

/* Read directly, since SQLite would replay another program's journal on opening its file. */
static int header_check(struct database *database, struct error *error) {
    unsigned char header[FILE_HEADER];
    int fd = open(database->file, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    ssize_t length = fd < 0 ? -1 : read(fd, header, sizeof(header));
    int failure = length < 0 ? errno : 0;
    if (fd >= 0)
        close(fd);
    if (failure == ENOENT && database->had_wal)
        error_invalid(error, "it is missing, but its -wal file is there");
    else if (length < 0)
        error_set(error, ERROR_STORAGE, "%s", strerror(failure));
    else if (length != sizeof(header) || memcmp(header, "SQLite format 3", 16) != 0)
        error_invalid(error, length ? "it is not an SQLite database" : "it is empty");
    else if (page_get32(header + FILE_APPLICATION_ID) == APPLICATION_ID)
        return 0;
    else
        return error_set(error, ERROR_STORAGE,
                         "%s is another program's database, and was left untouched",
                         database->path);
    return database_unreadable(database, error);
}

/* Takes the lock, and makes sure that SQLite can open both of its files for writing. */
static int write_access_get(struct database *database, struct error *error) {
    if (!*database->lock.lock_path &&
        file_lock_take(&database->lock, database->path, 0700, error) < 0)
        return -1;
    if (faccessat(AT_FDCWD, database->file, W_OK, AT_EACCESS) < 0)
        return system_failed(database->path, error);
    struct sibling wal = database_sibling(database, DATABASE_WAL);
    int fd = open(wal.path, O_RDWR | O_CREAT | O_CLOEXEC | O_NOFOLLOW, 0600);
    if (fd < 0)
        return system_failed(wal.path, error);
    close(fd);
    return 0;
}

/* Locks that need no write access: one keeps out other such readers, and one SQLite's writers. */
static int reading_open(struct database *database, struct error *error) {
    int fd = database->reading_fd = open(database->file, O_RDONLY | O_CLOEXEC);
    if (fd < 0)
        return system_failed(database->path, error);
    if ((flock(fd, LOCK_EX | LOCK_NB) < 0 && errno == EWOULDBLOCK) ||
        (fcntl(fd, F_OFD_SETLK, &(struct flock){.l_type = F_RDLCK}) < 0 && errno == EAGAIN))
        return in_use(database, error);
    return 0;
}

static int check_visit(sqlite3_stmt *row, void *context, struct error *error) {
    (void)context;
    const char *finding = sql_column_text(row, 0);
    const char *last_line = strrchr(finding, '\n');
    if (strcmp(finding, "ok") == 0)
        return 0;
    /* The check words SQLITE_NOMEM as a finding. */
    if (strstr(finding, "error code=7"))
        return error_memory(error);
    return error_invalid(error, "%s", last_line ? last_line + 1 : finding);
}

static int log_check(struct database *database, struct error *error) {
    struct wal wal;
    uint32_t owed;
    int result = wal_open(&wal, database_sibling(database, DATABASE_WAL).path, error);
    if (result == 0)
        result = receipt_judge(database_sibling(database, DATABASE_RECEIPT).path, database->file,
                               &wal, &owed, error);
    database->receipt = (struct receipt){.salts = wal.salts, .frames = wal.replayed};
    wal_close(&wal);
    return result == 0 ? 0 : -1;
}

/* Before SQLite reads anything, since a mixture of two databases might pass for damage. */
static int log_match(struct database *database, struct error *error) {
    struct sibling log = database_sibling(database, DATABASE_WAL);
    struct wal wal;
    int code = stamp_read(&database->sql, &database->stamp);
    if (code != SQLITE_OK) {
        error_set(error, ERROR_STORAGE, "%s", sqlite3_errstr(code));
        return database_unreadable(database, error);
    }
    database->stamp_is_known = true;
    int suits =
        wal_open(&wal, log.path, error) < 0 ? -1 : stamp_suits_log(database->stamp, &wal, error);
    wal_close(&wal);
    if (suits < 0)
        return database_unreadable(database, error);
    if (suits)
        return 0;
    return error_set(error, ERROR_STORAGE,
                     "%s is not the database that its -wal file was written for, as when a backup "
                     "is copied over a store that had not stopped. Both were left untouched. The "
                     "-wal file holds the latest writes to the earlier database. To go on without "
                     "them, run: mv %s %s" DATABASE_KEPT "wal; rm -f %s",
                     database->path, log.path, database->file,
                     database_sibling(database, DATABASE_RECEIPT).path);
}

static int existing_open(struct database *database, bool to_write, struct error *error) {
    struct sql *sql = &database->sql;
    database->had_wal = file_exists(database_sibling(database, DATABASE_WAL).path);
    if (header_check(database, error) < 0)
        return -1;
    enum sql_mode mode = SQL_WRITE;
    if (!to_write || write_access_get(database, error) < 0) {
        mode = database->had_wal ? SQL_READ : SQL_READ_WITHOUT_LOG;
        if (reading_open(database, error) < 0)
            return -1;
    }
    if (sql_open(sql, database->file, mode, error) < 0 ||
        displacement_watch_database(database, error) < 0 ||
        (mode == SQL_WRITE && displacement_watch_log(database, error) < 0))
        return database_unreadable(database, error);
    if (log_match(database, error) < 0)
        return -1;
    if (configure(sql, error) < 0 ||
        sql_integer(sql, "PRAGMA user_version", NULL, &database->version, error) < 0)
        return database_unreadable(database, error);
    if (database->version > DATABASE_VERSION)
        return error_set(
            error, ERROR_STORAGE,
            "%s is from a newer release (format %lld; this one reads up to "
            "%d), and was left untouched. pinstored(8) of that release says how to go back",
            database->path, (long long)database->version, DATABASE_VERSION);
    if (database->version < 1)
        error_invalid(error, "it has no format version");
    int64_t page_size;
    if (database->version < 1 || log_check(database, error) < 0 ||
        sql_integer(sql, "PRAGMA page_size", NULL, &page_size, error) < 0 ||
        sql_each(sql, "PRAGMA quick_check(1)", NULL, check_visit, NULL, error) < 0)
        return database_unreadable(database, error);
    database->page_size = (uint32_t)page_size;
    return 0;
}

static int place_take(struct database *database, const char *path, struct error *error) {
    *database = (struct database){.path = path, .reading_fd = -1, .receipt_fd = -1};
    if (!realpath(path, database->file))
        snprintf(database->file, sizeof(database->file), "%s", path);
    if (file_lock_take(&database->lock, path, 0700, error) < 0)
        return -1;
    return database_adopt_repaired(database, error);
}

/* Only a plain "no such file" counts, or else a passing error could get it replaced. */
static bool is_absent(const char *path) {
    struct stat status;
    return lstat(path, &status) < 0 && errno == ENOENT;
}

int database_open(struct database *database, const char *path, struct error *error) {
    bool locked = place_take(database, path, error) == 0;
    /* A database on a disk that takes no lock file can still be read. */
    if (!locked && (database->lock.contended || !file_exists(path) ||
                    !is_absent(database_sibling(database, DATABASE_REPAIRED).path)))
        return -1;
    if (locked && is_absent(path) && is_absent(database_sibling(database, DATABASE_WAL).path) &&
        create(database, error) < 0)
        return -1;
    return existing_open(database, locked, error);
}

int database_inspect(struct database *database, const char *path, struct error *error) {
    return place_take(database, path, error) < 0 ? -1 : existing_open(database, false, error);
}

static int writing_reopen(struct database *database, struct error *error) {
    struct stat held, named;
    struct sql sql = {0};
    if (fstat(database->reading_fd, &held) < 0 || stat(database->file, &named) < 0)
        return system_failed(database->path, error);
    if (held.st_dev != named.st_dev || held.st_ino != named.st_ino)
        return error_set(error, ERROR_STORAGE, "%s was replaced; restart pinstored",
                         database->path);
    if (write_access_get(database, error) < 0 ||
        sql_open(&sql, database->file, SQL_WRITE, error) < 0) {
        sql_close(&sql);
        return -1;
    }
    /* Before the new connection locks the file: closing any descriptor would drop that lock. */
    sql_close(&database->sql);
    close(database->reading_fd);
    database->reading_fd = -1;
    database->sql = sql;
    if (displacement_watch_database(database, error) < 0)
        return -1;
    return displacement_watch_log(database, error);
}

static int make_private(const char *path, struct error *error) {
    struct stat status;
    if (stat(path, &status) < 0 ? errno != ENOENT
                                : (status.st_mode & 0777) != 0600 && chmod(path, 0600) < 0)
        return system_failed(path, error);
    return 0;
}

int database_make_writable(struct database *database, struct error *error) {
    struct sql *sql = &database->sql;
    struct error ignored;
    if (database->writable)
        return 0;
    if ((database->reading_fd >= 0 && writing_reopen(database, error) < 0) ||
        displacement_check(database, error) < 0 || configure(sql, error) < 0 ||
        make_private(database->file, error) < 0 ||
        make_private(database_sibling(database, DATABASE_WAL).path, error) < 0 ||
        sql_script(sql, "PRAGMA journal_mode = WAL", error) < 0)
        return -1;
    checkpoint_watch(database);
    /* A killed daemon's last commit may not be synced yet, and nothing must build on it so. */
    checkpoint_run(database, &ignored);
    if (migrate(sql, database->version, DATABASE_VERSION, error) < 0) {
        checkpoint_reclaim(database);
        return error_prefix(error, "cannot migrate it to format %d", DATABASE_VERSION);
    }
    /* Earlier formats have no stamps, so the migration's log would suit any of their backups. */
    if (database->version != DATABASE_VERSION)
        checkpoint_truncate(database, &ignored);
    database->version = DATABASE_VERSION;
    database->writable = true;
    return 0;
}

int database_begin(struct database *database, struct error *error) {
    struct sql *sql = &database->sql;
    if (database_make_writable(database, error) < 0)
        return -1;
    if (!sqlite3_get_autocommit(sql->db))
        return 0;
    database->changes_before = sqlite3_total_changes64(sql->db);
    return sql_run(sql, "BEGIN", NULL, error);
}

int database_commit(struct database *database, struct error *error) {
    struct sql *sql = &database->sql;
    if (sqlite3_get_autocommit(sql->db))
        return 0;
    bool has_changes = sqlite3_total_changes64(sql->db) != database->changes_before;
    bool begins_log = database->receipt.frames == 0 || database->receipt.settled;
    if (has_changes && displacement_check(database, error) < 0)
        return -1;
    if (has_changes && begins_log && stamp_renew(sql, error) < 0)
        return -1;
    return sql_run(sql, "COMMIT", NULL, error);
}

void database_rollback(struct database *database) {
    struct sql *sql = &database->sql;
    struct error ignored;
    /* After some errors SQLite has rolled back by itself. */
    if (!sqlite3_get_autocommit(sql->db))
        sql_run(sql, "ROLLBACK", NULL, &ignored);
    if (sql->failure == SQLITE_FULL || sql->failure == SQLITE_IOERR)
        checkpoint_reclaim(database);
    sql->failure = SQLITE_OK;
}

/* Whatever now has the database's name is for the next start to use, without a log of another's. */
static void displaced_log_settle(struct database *database) {
    struct sibling log = database_sibling(database, DATABASE_WAL);
    char kept[sizeof(log.path) + 16];
    struct error ignored;
    /* The next start judges these as it would after a crash. */
    if (displacement_is_by_copy(database) || displacement_log_is_overwritten(database))
        return;
    bool is_own_log = displacement_log_is_in_place(database);
    bool holds_writes = !is_own_log || (database->receipt.frames > 0 && !database->receipt.settled);
    /* The file may only have another name, and this makes it whole. */
    bool is_whole = checkpoint_run(database, &ignored) == 0;
    /* Another log may have come with another database. It cannot suit this one. */
    if (!is_own_log && !(is_whole && displacement_database_is_in_place(database)))
        return;
    unlink(database_sibling(database, DATABASE_RECEIPT).path);
    /* The file may have been copied and then removed, and that copy needs the log. */
    snprintf(kept, sizeof(kept), "%s" DATABASE_WAL, database_free_kept_name(database).path);
    if (!holds_writes)
        unlink(log.path);
    else if (rename(log.path, kept) == 0)
        message_print("%s may hold writes that no database has, and is kept in %s", log.path, kept);
}

/*
 * With a last stamp, the file no longer suits an earlier part of this log, such as one that was
 * copied into a backup. A disk that takes no commit can do without.
 */
static int log_end(struct database *database) {
    struct error ignored;
    if (database->receipt.frames > 0)
        stamp_renew(&database->sql, &ignored);
    return checkpoint_truncate(database, &ignored);
}

void database_close(struct database *database) {
    struct sibling wal = database_sibling(database, DATABASE_WAL);
    struct error ignored;
    struct stat status;
    if (!*database->file)
        return;
    if (database->writable && displacement_check(database, &ignored) < 0) {
        displaced_log_settle(database);
    } else if (database->writable && log_end(database) == 0) {
        sqlite3_db_config(database->sql.db, SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, 0, NULL);
        unlink(database_sibling(database, DATABASE_RECEIPT).path);
    }
    bool opened = database->sql.db != NULL;
    sql_close(&database->sql);
    if (opened && !database->had_wal && stat(wal.path, &status) == 0 && status.st_size == 0)
        unlink(wal.path);
    if (database->reading_fd >= 0)
        close(database->reading_fd);
    if (database->receipt_fd >= 0)
        close(database->receipt_fd);
    file_lock_release(&database->lock);
}

int database_get_trusted_date(struct database *database, int64_t *date, struct error *error) {
    return sql_integer(&database->sql, "SELECT trusted_date FROM clock", NULL, date, error);
}

int database_set_trusted_date(struct database *database, int64_t date, struct error *error) {
    return sql_run(&database->sql, "UPDATE clock SET trusted_date = ?",
                   SQL_VALUES(SQL_INTEGER(date)), error);
}

static const char *const number_names[] = {
    [NUMBER_REFUSED] = "refused",
    [NUMBER_REPORT_ONLY] = "report-only",
    [NUMBER_LOG_DROPPED] = "log-dropped",
    [NUMBER_LEARN_DROPPED] = "learn-dropped",
    [NUMBER_LEARN_UNTIL] = "learn-until",
    [NUMBER_PAUSE_UNTIL] = "pause-until",
    [NUMBER_MAY_LACK_ENTRIES] = "may-lack-entries",
};

int database_get_number(struct database *database, enum number number, int64_t *value,
                        struct error *error) {
    *value = 0;
    return database->version < 2
               ? 0
               : sql_integer(&database->sql, "SELECT value FROM numbers WHERE name = ?",
                             SQL_VALUES(SQL_TEXT(number_names[number])), value, error);
}

int database_set_number(struct sql *sql, enum number number, int64_t value, struct error *error) {
    return sql_run(sql, "REPLACE INTO numbers VALUES (?, ?)",
                   SQL_VALUES(SQL_TEXT(number_names[number]), SQL_INTEGER(value)), error);
}

int database_add_number(struct sql *sql, enum number number, int64_t more, struct error *error) {
    return more == 0
               ? 0
               : sql_run(sql,
                         "INSERT INTO numbers VALUES (?1, ?2) ON CONFLICT DO UPDATE SET "
                         "value = value + ?2",
                         SQL_VALUES(SQL_TEXT(number_names[number]), SQL_INTEGER(more)), error);
}
