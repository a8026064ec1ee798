#include "daemon/store/publication.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "daemon/process/clock.h"
#include "daemon/process/messages.h"
#include "formats/file.h"

enum {
    CHECK_SECONDS = 5,
};

static const enum source sources[] = {
    [PUBLISHED_CONFIG] = SOURCE_PRELOAD, [PUBLISHED_ADMIN] = SOURCE_ADMIN};
static const char *const aside_names[] = {
    [PUBLISHED_CONFIG] = ".config", [PUBLISHED_ADMIN] = ".admin"};

static int write_failed(const struct publication *publication, struct error *error) {
    return error_set(error, ERROR_STORAGE, "cannot publish in %s: %s", publication->path,
                     strerror(errno));
}

static void folder_close(struct publication *publication) {
    file_lock_release(&publication->lock);
    if (publication->folder >= 0)
        close(publication->folder);
    publication->folder = -1;
}

static bool folder_is_held(const struct publication *publication) {
    struct stat held, named;
    return fstat(publication->folder, &held) == 0 && stat(publication->path, &named) == 0 &&
           held.st_ino == named.st_ino && held.st_dev == named.st_dev;
}

static int folder_take(struct publication *publication, struct error *error) {
    char inside[PATH_MAX + 1];
    for (size_t i = 0; i < PUBLISHED_PARTS; i++)
        publication->files[i].current = false;
    if (mkdir(publication->path, 0755) < 0 && errno != EEXIST)
        return write_failed(publication, error);
    publication->folder = open(publication->path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (publication->folder < 0)
        return write_failed(publication, error);
    /* Any account could lock the folder itself. */
    snprintf(inside, sizeof(inside), "%s/", publication->path);
    if (file_lock_take(&publication->lock, inside, 0755, error) < 0)
        return error_prefix(error, "cannot publish");
    return 0;
}

/* Takes it again if it has been removed or replaced, and opens it to every account. */
static int folder_open(struct publication *publication, struct error *error) {
    struct stat status;
    if (!file_lock_holds(&publication->lock) || !folder_is_held(publication)) {
        folder_close(publication);
        if (folder_take(publication, error) < 0)
            return -1;
    }
    if (fstat(publication->folder, &status) < 0)
        return write_failed(publication, error);
    if ((status.st_mode & 0755) != 0755 &&
        fchmod(publication->folder, (status.st_mode & ALLPERMS) | 0755) < 0)
        return error_set(error, ERROR_STORAGE, "cannot open %s to every account: %s",
                         publication->path, strerror(errno));
    return 0;
}

static bool changes_alter(const struct changes *changes, enum published_part part) {
    size_t offset = 0;
    const struct record *record;
    if (changes->config || part == PUBLISHED_CONFIG)
        return changes->config != NULL;
    if (changes->modes)
        return true;
    while ((record = records_next(&changes->puts, &offset)))
        if (record->source == SOURCE_ADMIN)
            return true;
    for (size_t i = 0; (record = record_pointer_at(&changes->removals, i)); i++)
        if (record->source == SOURCE_ADMIN)
            return true;
    return false;
}

static void record_add(struct buffer *records, size_t *count, const struct record *record,
                       enum source source) {
    if (record->source == source)
        *count += public_record_append(records, record);
}

static int index_build(const struct publication *publication, enum published_part part,
                       const struct changes *changes, struct index_writer *entries,
                       struct error *error) {
    struct buffer records = {0};
    const struct record *record;
    size_t count = 0, offset = 0;
    if (part == PUBLISHED_ADMIN && publication->files[part].current)
        while ((record = records_next(&publication->admin, &offset)))
            record_add(&records, &count, record, SOURCE_ADMIN);
    else if (part == PUBLISHED_ADMIN || !changes->config)
        while ((record = index_writer_next(&publication->in_force->entries, &offset)))
            record_add(&records, &count, record, sources[part]);
    size_t kept = records.length;
    for (offset = 0; (record = records_next(&changes->puts, &offset));)
        record_add(&records, &count, record, sources[part]);

    int result = records.failed
                     ? error_memory(error)
                     : index_writer_create_unowned(entries, count, records.length, NULL, error);
    for (offset = 0; result == 0 && offset < kept;)
        index_writer_put(entries, records_next(&records, &offset));
    for (size_t i = 0;
         result == 0 && kept > 0 && (record = record_pointer_at(&changes->removals, i)); i++)
        index_writer_remove_like(entries, record);
    while (result == 0 && (record = records_next(&records, &offset)))
        index_writer_put(entries, record);
    buffer_free(&records);
    return result;
}

static bool image_build(enum published_part part, const struct index_writer *entries,
                        const struct buffer *bypass, struct buffer *image) {
    size_t size = sizeof(struct published_header) + bypass->length + entries->end;
    struct published_header header = {0, part, size + block_sums_size(size),
                                      bypass->length / sizeof(struct pin)};
    buffer_append(image, &header, sizeof(header));
    if (bypass->length > 0)
        buffer_append(image, bypass->data, bypass->length);
    buffer_append(image, entries->memory, entries->end);
    block_sums_append(image);
    if (image->failed)
        return false;
    ((struct published_header *)image->data)->checksum =
        checksum_of_file(image->data, image->length);
    return true;
}

static int image_write(struct publication *publication, enum published_part part,
                       const struct buffer *image, struct error *error) {
    unlinkat(publication->folder, aside_names[part], 0);
    int fd = openat(publication->folder, aside_names[part], O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC,
                    0644);
    bool whole = fd >= 0 && file_write_all(fd, image) && fchmod(fd, 0644) == 0 && fsync(fd) == 0;
    if (!whole) {
        write_failed(publication, error);
        unlinkat(publication->folder, aside_names[part], 0);
    }
    if (fd >= 0)
        close(fd);
    return whole ? 0 : -1;
}

static int part_prepare(struct publication *publication, enum published_part part,
                        const struct changes *changes, struct error *error) {
    const struct config *config = changes->config ? changes->config : publication->in_force->config;
    struct index_writer entries = {0};
    struct buffer image = {0};
    int result = index_build(publication, part, changes, &entries, error);
    if (result == 0 && part == PUBLISHED_ADMIN)
        index_writer_set_modes(&entries,
                               changes->modes ? *changes->modes : publication->in_force->modes);
    size_t offset = 0;
    for (const struct record *record;
         result == 0 && part == PUBLISHED_ADMIN && (record = index_writer_next(&entries, &offset));)
        if (!buffer_append(&publication->next_admin, record, record_size(record)))
            result = error_memory(error);
    if (result == 0)
        result =
            image_build(part, &entries,
                        part == PUBLISHED_CONFIG ? &config->bypass : &(struct buffer){0}, &image)
                ? image_write(publication, part, &image, error)
                : error_memory(error);
    publication->files[part].prepared = result == 0;
    index_writer_destroy(&entries);
    buffer_free(&image);
    return result;
}

/* As after root has copied it. */
static void owner_blame(const struct publication *publication, struct error *error) {
    struct stat status;
    if (geteuid() != 0 && stat(publication->path, &status) == 0 && status.st_uid != geteuid())
        error_set(error, error->kind, "%s. The folder is another user's; run: sudo chown -R %u %s",
                  error->text, (unsigned)geteuid(), publication->path);
}

static int parts_prepare(struct publication *publication, const struct changes *changes,
                         struct error *error) {
    int result = folder_open(publication, error);
    for (enum published_part part = 0; result == 0 && part < PUBLISHED_PARTS; part++)
        if (!publication->files[part].current || changes_alter(changes, part))
            result = part_prepare(publication, part, changes, error);
    if (result < 0) {
        publication_abandon(publication);
        owner_blame(publication, error);
    }
    return result;
}

static void fault_keep(struct publication *publication, const struct error *error) {
    if (strcmp(publication->fault.text, error->text) != 0)
        message_print("%s; a machine-wide guard does not see the current pins", error->text);
    publication->fault = *error;
    for (size_t i = 0; i < PUBLISHED_PARTS; i++)
        publication->files[i].current = false;
}

int publication_prepare(struct publication *publication, const struct changes *changes,
                        struct error *error) {
    char admin[PATH_MAX];
    if (!*publication->path || !changes_alter(changes, PUBLISHED_ADMIN) ||
        parts_prepare(publication, changes, error) == 0)
        return 0;
    /* Where nothing has ever been published, no guard can be left obeying the old pins. */
    snprintf(admin, sizeof(admin), "%s/%s", publication->path, published_names[PUBLISHED_ADMIN]);
    bool is_absent = access(admin, F_OK) < 0 && (errno == ENOENT || errno == ENOTDIR);
    if (!is_absent || publication->has_published)
        return -1;
    fault_keep(publication, error);
    return 0;
}

int publication_finish(struct publication *publication, struct error *error) {
    for (enum published_part part = 0; part < PUBLISHED_PARTS; part++) {
        struct published_file *file = &publication->files[part];
        int folder = publication->folder;
        if (!file->prepared)
            continue;
        if (renameat(folder, aside_names[part], folder, published_names[part]) < 0 ||
            fsync(folder) < 0 || fstatat(folder, published_names[part], &file->written, 0) < 0) {
            write_failed(publication, error);
            fault_keep(publication, error);
            publication_abandon(publication);
            return -1;
        }
        file->prepared = false;
        file->current = publication->has_published = true;
        if (part == PUBLISHED_ADMIN) {
            buffer_free(&publication->admin);
            publication->admin = publication->next_admin;
            publication->next_admin = (struct buffer){0};
        }
        publication->fault = (struct error){0};
    }
    return 0;
}

void publication_abandon(struct publication *publication) {
    for (size_t i = 0; i < PUBLISHED_PARTS; i++) {
        if (publication->files[i].prepared)
            unlinkat(publication->folder, aside_names[i], 0);
        publication->files[i].prepared = false;
    }
    buffer_free(&publication->next_admin);
}

void publication_check(struct publication *publication) {
    struct error error;
    if (!*publication->path || clock_uptime() < publication->next_check)
        return;
    publication->next_check = clock_uptime() + CHECK_SECONDS;
    for (size_t i = 0; i < PUBLISHED_PARTS; i++) {
        struct published_file *file = &publication->files[i];
        struct stat now;
        file->current &= fstatat(publication->folder, published_names[i], &now, 0) == 0 &&
                         published_same(&now, &file->written);
    }
    if (parts_prepare(publication, &(struct changes){0}, &error) < 0)
        fault_keep(publication, &error);
    else
        publication_finish(publication, &error);
}

void publication_start(struct publication *publication, const char *path,
                       const struct in_force *in_force) {
    *publication = (struct publication){path, in_force, -1, .next_check = INT64_MIN};
}

void publication_stop(struct publication *publication) {
    if (publication->path)
        folder_close(publication);
    buffer_free(&publication->admin);
}
