#include "daemon/store/recovery.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "common/date.h"
#include "common/default_path.h"
#include "common/rule.h"
#include "daemon/process/messages.h"
#include "daemon/store/transaction.h"
#include "formats/file.h"

enum {
    /* Of a warning's room, for the names of hosts. */
    NAMES_SHOWN = 500,
};

int64_t recovery_count(const struct index_writer *entries) {
    int64_t count = 0;
    size_t offset = 0;
    for (const struct record *record; (record = index_writer_next(entries, &offset));)
        count += (record->flags & RECORD_RECOVERED) != 0;
    return count;
}

struct error recovery_warning(int64_t count, const char *socket) {
    struct error warning = {0};
    struct socket_option store = socket_option(socket);
    if (count > 0)
        error_set(&warning, ERROR_STORAGE,
                  "the database was lost or damaged. Admin entries that only the published files "
                  "still had stay in force, without their report URIs: %lld; pinstore recover%s "
                  "shows them. To go on with them, "
                  "run pinstore recover --keep%s or import a backup; or without them, pinstore "
                  "recover --discard%s",
                  (long long)count, store.text, store.text, store.text);
    return warning;
}

/* Whether the database has no version of it, or an earlier one. */
static bool is_lacking(const struct storage *storage, const struct entry *published) {
    struct entry stored;
    const struct record *record = index_writer_find(&storage->in_force->entries, published);
    if (!record)
        return true;
    record_view(record, &stored);
    entry_withhold_report_uri(&stored);
    stored.recovered = false;
    return stored.pin_date <= published->pin_date && !entry_equal(&stored, published);
}

static bool is_published(const struct index *published, const struct record *stored) {
    const unsigned kinds = RECORD_EXEMPT | RECORD_REPORT_ONLY;
    struct index_probe probe = index_probe_start(published, record_host(stored), "");
    struct record head;
    while (index_probe_next(published, &probe, &head))
        if ((head.flags & kinds) == (stored->flags & kinds))
            return true;
    return false;
}

/* It would make the database unsound. */
static bool is_malformed(struct entry entry) {
    struct host host;
    struct error ignored;
    entry.report_uri = "";
    if (entry.source != SOURCE_ADMIN || entry.pin_count > LIMIT_PINS ||
        entry.forbidden_count > LIMIT_PINS || strlen(entry_names(&entry)) >= LIMIT_NAMES)
        return true;
    return entry_validate(&entry, &ignored) < 0 ||
           host_canonicalize(entry.host, &host, &ignored) < 0;
}

/* How the database differs from the published admin entries. Each is a list of records. */
struct difference {
    /* Those of the published file, and those of the database that it does not have. */
    struct buffer lacking, surplus;
    /* The exemptions among the latter have been removed. */
    bool has_ended_exemptions;
};

static int difference_gather(const struct storage *storage, const struct index *published,
                             struct difference *difference, struct error *error) {
    const struct record *record;
    for (size_t slot = 0; slot <= published->slot_mask; slot++) {
        struct record head;
        record = index_record_in(published, slot, &head);
        if (!record)
            continue;
        struct entry *entry = record_copy(&head, record);
        if (!entry)
            return error_memory(error);
        if (!is_malformed(*entry) && is_lacking(storage, entry))
            records_append(&difference->lacking, entry);
        free(entry);
    }
    for (size_t offset = 0; (record = index_writer_next(&storage->in_force->entries, &offset));)
        if (record->source == SOURCE_ADMIN && !is_published(published, record))
            buffer_append(&difference->surplus, record, record_size(record));
    return difference->lacking.failed || difference->surplus.failed ? error_memory(error) : 0;
}

/* With no file there is no difference. ERROR_INVALID if it is damaged. */
static int difference_find(const struct storage *storage, const char *path,
                           struct difference *difference, struct error *error) {
    struct stat status;
    struct published_view view;
    int fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    if (fd < 0 && (errno == ENOENT || errno == ENOTDIR))
        return 0;
    if (fd < 0)
        return error_set(error, ERROR_STORAGE, "%s", strerror(errno));
    size_t size = fstat(fd, &status) == 0 ? (size_t)status.st_size : 0;
    void *file = size > 0 ? mmap(NULL, size, PROT_READ, MAP_PRIVATE, fd, 0) : NULL;
    int cause = errno;
    close(fd);
    if (file == MAP_FAILED)
        return error_set(error, ERROR_STORAGE, "%s", strerror(cause));
    int result =
        file && published_open(&view, PUBLISHED_ADMIN, file, size) && published_check_whole(&view)
            ? difference_gather(storage, &view.index, difference, error)
            : error_invalid(error, "it is damaged");
    if (file)
        munmap(file, size);
    return result;
}

static int entry_recover(struct storage *storage, const struct record *published,
                         struct error *error) {
    struct entry entry, earlier = {.report_uri = ""};
    record_view(published, &entry);
    const struct record *stored = index_writer_find(&storage->in_force->entries, &entry);
    if (stored)
        record_view(stored, &earlier);
    entry.report_uri = entry_report_uri_is_withheld(&entry) ? earlier.report_uri : "";
    /* One that has ended is kept in case the clock is wrong, but is nothing to decide on. */
    entry.recovered = !rule_expired(entry.expiration_date, date_now());
    return transaction_put(storage, &entry, error);
}

/* An exemption whose removal was lost would turn the pins off. Other entries stay. */
static int difference_mend(struct storage *storage, struct difference *difference,
                           struct error *error) {
    const struct record *record;
    struct sql *sql = transaction_begin(storage, error);
    int result = sql ? database_set_number(sql, NUMBER_MAY_LACK_ENTRIES, 0, error) : -1;
    for (size_t offset = 0; result >= 0 && (record = records_next(&difference->lacking, &offset));)
        result = entry_recover(storage, record, error);
    for (size_t offset = 0;
         result >= 0 && (record = records_next(&difference->surplus, &offset));) {
        struct entry entry;
        record_view(record, &entry);
        if (entry.exempt)
            result = transaction_remove(storage, &entry, 0, error);
    }
    if (result < 0 || transaction_commit(storage, error) < 0) {
        transaction_rollback(storage);
        return -1;
    }
    buffer_free(&difference->lacking);
    difference->has_ended_exemptions = true;
    return 0;
}

struct host_names {
    struct buffer text;
    size_t count;
    bool is_cut;
};

static void records_name(const struct buffer *records, const char *fate,
                         const char *exemptions_fate, struct host_names *names) {
    size_t offset = 0;
    for (const struct record *record; (record = records_next(records, &offset)); names->count++) {
        const char *kind = record->flags & RECORD_REPORT_ONLY ? "trial" : "admin pins";
        if (record->flags & RECORD_EXEMPT)
            message_print("warning: the exemption of %s: %s", record_host(record), exemptions_fate);
        else
            message_print("warning: the %s of %s: %s", kind, record_host(record), fate);
        names->is_cut = names->text.length >= NAMES_SHOWN;
        if (!names->is_cut)
            buffer_printf(&names->text, "%s%s", names->count ? ", " : "", record_host(record));
    }
}

static void difference_tell(const struct difference *difference, struct error *warning) {
    struct host_names names = {0};
    const char *lacking = "the database lacks what was published";
    const char *surplus = "the database has what was not published";
    const char *ended = "it was not published, and has been ended";
    records_name(&difference->lacking, lacking, lacking, &names);
    records_name(&difference->surplus, surplus, difference->has_ended_exemptions ? ended : surplus,
                 &names);
    if (names.count > 0)
        error_set(warning, ERROR_STORAGE,
                  "at this start the database differed from the published files, as after a "
                  "restore or a crash. Admin entries that this changed: %zu (%s%s)",
                  names.count, names.text.data ? names.text.data : "", names.is_cut ? ", ..." : "");
    buffer_free(&names.text);
}

static int database_complete(struct storage *storage, const char *path,
                             struct difference *difference, struct error *error) {
    struct error *warning = &storage->in_force->start_warning;
    if (difference_find(storage, path, difference, error) < 0) {
        if (error->kind != ERROR_INVALID)
            return error_prefix(error,
                                "the database is new or has lost entries, and %s may hold them. "
                                "Make it readable, or remove it to go on without them",
                                path);
        error_set(warning, ERROR_STORAGE,
                  "the database was lost or damaged, and no entry can be recovered from %.500s, "
                  "which is damaged too. Load a backup with: pinstore import FILE",
                  path);
        message_print("warning: %s", warning->text);
    }
    bool is_needed = difference->lacking.length > 0 || difference->surplus.length > 0;
    /* With nothing to mend, a disk that takes no write must not keep lookups down. */
    if (difference_mend(storage, difference, error) < 0 && is_needed)
        return error_prefix(error, "cannot recover the admin entries in %s", path);
    return 0;
}

int recovery_run(struct storage *storage, struct error *error) {
    char path[PATH_MAX];
    struct difference difference = {0};
    struct error ignored;
    int64_t may_lack;
    const char *folder = storage->options->publish_dir;
    if (!*folder || path_join(path, folder, published_names[PUBLISHED_ADMIN], &ignored) < 0)
        return 0;
    if (database_get_number(&storage->database, NUMBER_MAY_LACK_ENTRIES, &may_lack, error) < 0)
        return database_unreadable(&storage->database, error);
    int result = 0;
    if (may_lack)
        result = database_complete(storage, path, &difference, error);
    else
        /* A file that cannot be read is simply written again. */
        difference_find(storage, path, &difference, &ignored);
    int64_t count = recovery_count(&storage->in_force->entries);
    if (result == 0 && count > 0)
        message_print("warning: %s", recovery_warning(count, storage->options->socket).text);
    if (result == 0)
        difference_tell(&difference, &storage->in_force->start_warning);
    buffer_free(&difference.lacking);
    buffer_free(&difference.surplus);
    return result;
}
