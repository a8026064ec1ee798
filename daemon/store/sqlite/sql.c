#include "daemon/store/sqlite/sql.h"

#include <errno.h>
#include <string.h>

#include "common/limit.h"

/*
 * SQLite reports some failed reads as corruption, so they are watched for beneath it. Each file is
 * the system's own with a copy of its methods, which lies in the space after it.
 */
struct watched_file {
    sqlite3_io_methods methods;
    const sqlite3_io_methods *real;
};

static sqlite3_vfs *system_vfs;
/* The errno of a read that has failed since the last sql_open(). */
static int read_failure;

static int watched_read(sqlite3_file *file, void *out, int size, sqlite3_int64 offset) {
    errno = 0;
    int code = ((const struct watched_file *)file->pMethods)->real->xRead(file, out, size, offset);
    if (code != SQLITE_OK && code != SQLITE_IOERR_SHORT_READ)
        read_failure = errno ? errno : EIO;
    return code;
}

static int lock_skip(sqlite3_file *file, int level) {
    (void)file, (void)level;
    return SQLITE_OK;
}

static int watched_open(sqlite3_vfs *vfs, const char *name, sqlite3_file *file, int flags,
                        int *out_flags) {
    struct watched_file *watch = (struct watched_file *)((char *)file + vfs->szOsFile) - 1;
    int code = system_vfs->xOpen(system_vfs, name, file, flags, out_flags);
    if (code != SQLITE_OK)
        return code;
    *watch = (struct watched_file){*file->pMethods, file->pMethods};
    watch->methods.xRead = watched_read;
    /* To read a log with no -shm file SQLite wants a write lock, which a reader cannot have. */
    if (flags & SQLITE_OPEN_READONLY)
        watch->methods.xLock = watch->methods.xUnlock = lock_skip;
    file->pMethods = &watch->methods;
    return SQLITE_OK;
}

static const char *watched_vfs(void) {
    static sqlite3_vfs vfs;
    if (!system_vfs && (system_vfs = sqlite3_vfs_find(NULL))) {
        vfs = *system_vfs;
        vfs.zName = "watched";
        vfs.szOsFile = (vfs.szOsFile + 7) / 8 * 8 + (int)sizeof(struct watched_file);
        vfs.xOpen = watched_open;
        sqlite3_vfs_register(&vfs, 0);
    }
    return "watched";
}

/* With every byte escaped, no path is taken for ":memory:" or for parameters. */
static char *uri_make(const char *path, enum sql_mode mode) {
    sqlite3_str *uri = sqlite3_str_new(NULL);
    sqlite3_str_appendall(uri, path[0] == '/' ? "file:" : "file:./");
    for (; *path; path++)
        sqlite3_str_appendf(uri, "%%%02x", (unsigned char)*path);
    sqlite3_str_appendall(uri, mode == SQL_READ_WITHOUT_LOG ? "?immutable=1" : "");
    return sqlite3_str_finish(uri);
}

int sql_open(struct sql *sql, const char *path, enum sql_mode mode, struct error *error) {
    int access = mode == SQL_WRITE ? SQLITE_OPEN_READWRITE : SQLITE_OPEN_READONLY;
    const char *vfs = watched_vfs();
    char *uri = uri_make(path, mode);
    if (!uri)
        return error_memory(error);
    read_failure = 0;
    int code = sqlite3_open_v2(uri, &sql->db, access | SQLITE_OPEN_URI | SQLITE_OPEN_NOMUTEX, vfs);
    sqlite3_free(uri);
    if (code != SQLITE_OK)
        return sql_failed(sql, error);
    if (mode == SQL_WRITE && sqlite3_db_readonly(sql->db, "main"))
        return error_set(error, ERROR_STORAGE, "it cannot be written");
    sqlite3_db_config(sql->db, SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, 1, NULL);
    /* Exclusive, because the index would not see another process's writes. */
    return sql_script(sql, "PRAGMA locking_mode = EXCLUSIVE", error);
}

int sql_failed(struct sql *sql, struct error *error) {
    int code = sql->failure = sqlite3_errcode(sql->db) & 0xff;
    int system =
        code == SQLITE_IOERR || code == SQLITE_CANTOPEN ? sqlite3_system_errno(sql->db) : 0;
    return error_set(error, ERROR_STORAGE, "%s%s%s", sqlite3_errmsg(sql->db), system ? ": " : "",
                     system ? strerror(system) : "");
}

bool sql_blames_file(const struct sql *sql, struct error *error) {
    if (read_failure)
        error_set(error, ERROR_STORAGE, "%s", strerror(read_failure));
    return !read_failure && (error->kind == ERROR_INVALID || sql->failure == SQLITE_CORRUPT ||
                             sql->failure == SQLITE_NOTADB || sql->failure == SQLITE_ERROR);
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
        /* A column that there was no memory for reads as NULL. */
        if (sqlite3_errcode(sql->db) == SQLITE_NOMEM)
            result = sql_failed(sql, error);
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

sqlite3_file *sql_log_file(const struct sql *sql) {
    sqlite3_file *file = NULL;
    sqlite3_file_control(sql->db, "main", SQLITE_FCNTL_JOURNAL_POINTER, &file);
    return file && file->pMethods ? file : NULL;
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
