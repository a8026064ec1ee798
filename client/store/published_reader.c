#include "client/store/published_reader.h"

#include <errno.h>
#include <fcntl.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "client/base/unguarded.h"
#include "common/date.h"

enum {
    DAEMON_PATIENCE_MILLISECONDS = 1000,
    REST_SECONDS = 10,
};

static void file_replace(struct published_reader *reader, enum published_part part,
                         struct mapped_file *fresh) {
    struct mapped_file *file = atomic_exchange(&reader->files[part], fresh);
    if (file)
        munmap(file->memory, (size_t)file->status.st_size);
    free(file);
}

void published_reader_drop(struct published_reader *reader) {
    for (enum published_part part = 0; part < PUBLISHED_PARTS; part++)
        file_replace(reader, part, NULL);
}

static enum obstacle errno_explain(const char *path, struct error *error) {
    char buffer[128];
    int cause = errno;
    error_set(error, ERROR_UNAVAILABLE, "cannot read the machine's pins in %s: %s", path,
              strerror_r(cause, buffer, sizeof(buffer)));
    return obstacle_of_errno(cause);
}

static enum obstacle damage_explain(const char *path, struct error *error) {
    error_set(error, ERROR_UNAVAILABLE,
              "the machine's pins in %s are damaged. Restart pinstored to write "
              "them again, or run \"sudo pinstore disable\"",
              path);
    return OBSTACLE_DAMAGED;
}

static enum obstacle file_map(struct mapped_file *file, enum published_part part, int fd,
                              const char *path, struct error *error) {
    if (fstat(fd, &file->status) < 0)
        return errno_explain(path, error);
    size_t size = (size_t)file->status.st_size;
    if (size == 0 || !S_ISREG(file->status.st_mode))
        return damage_explain(path, error);
    file->memory = mmap(NULL, size, PROT_READ, MAP_SHARED, fd, 0);
    if (file->memory == MAP_FAILED)
        return errno_explain(path, error);
    if (published_open(&file->view, part, file->memory, size))
        return OBSTACLE_NONE;
    munmap(file->memory, size);
    return damage_explain(path, error);
}

static enum obstacle file_adopt(struct published_reader *reader, enum published_part part, int fd,
                                const char *path, struct error *error) {
    struct mapped_file *fresh = calloc(1, sizeof(*fresh));
    if (!fresh)
        return errno_explain(path, error);
    enum obstacle obstacle = file_map(fresh, part, fd, path, error);
    if (obstacle == OBSTACLE_NONE)
        file_replace(reader, part, fresh);
    else
        free(fresh);
    return obstacle;
}

/* No descriptor is kept, since the program may close any. */
static enum obstacle file_load(struct published_reader *reader, enum published_part part,
                               const char *path, struct error *error) {
    int fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    if (fd < 0)
        return errno_explain(path, error);
    enum obstacle obstacle = file_adopt(reader, part, fd, path, error);
    close(fd);
    if (obstacle != OBSTACLE_NONE || part != PUBLISHED_ADMIN)
        return obstacle;
    stat("/", &reader->root);
    reader->owner = reader->files[part]->status.st_uid;
    if (!*reader->socket_name.text)
        published_socket_name(&reader->socket_name);
    return OBSTACLE_NONE;
}

static bool file_keep_if_same(struct published_reader *reader, enum published_part part,
                              const struct stat *status) {
    const struct mapped_file *file = reader->files[part];
    if (file && published_same(status, &file->status))
        return true;
    /* A file that was cut short must not be touched again. */
    if (file && status->st_ino == file->status.st_ino)
        file_replace(reader, part, NULL);
    return false;
}

static enum obstacle file_refresh(struct published_reader *reader, enum published_part part,
                                  struct error *error) {
    char path[256];
    struct stat status;
    snprintf(path, sizeof(path), "%s/%s", reader->folder, published_names[part]);
    if (stat(path, &status) < 0)
        return errno_explain(path, error);
    return file_keep_if_same(reader, part, &status) ? OBSTACLE_NONE
                                                    : file_load(reader, part, path, error);
}

static bool root_is_same(const struct published_reader *reader) {
    struct stat root;
    return stat("/", &root) == 0 && root.st_dev == reader->root.st_dev &&
           root.st_ino == reader->root.st_ino;
}

/* A folder that a chroot has shut out has not been removed. */
static void enabled_refresh(struct published_reader *reader) {
    struct stat status;
    if (stat(GUARD_FOLDER, &status) == 0) {
        if (!reader->was_enabled)
            stat("/", &reader->root);
        reader->was_enabled = true;
        reader->is_disabled = false;
    } else if (reader->was_enabled && errno == ENOENT && root_is_same(reader)) {
        reader->is_disabled = true;
    }
}

bool published_reader_link(struct published_reader *reader, struct link *link) {
    if (!reader->files_hidden || !*reader->socket_name.text)
        return false;
    *link = (struct link){.lock = LOCK_INITIALIZER,
                          .path = reader->socket_name.text,
                          .is_abstract = true,
                          .owner = reader->owner,
                          .timeout = DAEMON_PATIENCE_MILLISECONDS,
                          .fd = -1};
    return true;
}

/* False if it has not answered. Any descriptors are for the caller to close. */
static bool daemon_ask(struct published_reader *reader, int fds[PUBLISHED_PARTS]) {
    struct link link;
    struct error ignored;
    int64_t now = date_now();
    bool is_resting = now < reader->rests_until && now >= reader->rests_until - REST_SECONDS;
    if (is_resting || !published_reader_link(reader, &link))
        return false;
    struct request request = {"MapPublished", json_object(), .descriptors = fds};
    bool has_answered = link_request(&link, &request, &ignored) == 0;
    if (has_answered)
        reader->is_disabled = json_is_false(json_object_get(request.reply, "enabled"));
    /* One that is there, and does not answer, must not hold up every handshake. */
    else if (link.generation > 0)
        reader->rests_until = date_now() + REST_SECONDS;
    json_decref(request.reply);
    link_close(&link);
    return has_answered;
}

/* Takes the current files from the daemon. Failing that, those that were last seen go on. */
static int hidden_refresh(struct published_reader *reader, struct error *error) {
    int fds[PUBLISHED_PARTS] = {-1, -1};
    enum obstacle obstacle = OBSTACLE_NONE;
    reader->is_stale = !daemon_ask(reader, fds) || fds[PUBLISHED_PARTS - 1] < 0;
    for (enum published_part part = 0; part < PUBLISHED_PARTS && fds[part] >= 0; part++) {
        struct stat status;
        bool is_due = !reader->is_stale && obstacle == OBSTACLE_NONE;
        if (is_due && (fstat(fds[part], &status) < 0 || !file_keep_if_same(reader, part, &status)))
            obstacle = file_adopt(reader, part, fds[part], reader->folder, error);
        close(fds[part]);
    }
    if (reader->is_disabled)
        return 0;
    if (obstacle != OBSTACLE_NONE)
        return -1;
    if (reader->files[PUBLISHED_ADMIN] && reader->files[PUBLISHED_CONFIG])
        return 0;
    damage_explain(reader->folder, error);
    return -1;
}

const struct mapped_file *published_reader_file(const struct published_reader *reader,
                                                enum published_part part) {
    return reader->is_disabled ? NULL : reader->files[part];
}

int published_reader_blame(const struct published_reader *reader, enum published_part part,
                           struct error *error) {
    char path[256];
    snprintf(path, sizeof(path), "%s/%s", reader->folder, published_names[part]);
    damage_explain(path, error);
    return -1;
}

int published_reader_check_whole(struct published_reader *reader, struct error *error) {
    for (enum published_part part = 0; part < PUBLISHED_PARTS; part++)
        if (published_reader_file(reader, part) &&
            !published_check_whole(&reader->files[part]->view))
            return published_reader_blame(reader, part, error);
    return 0;
}

int published_reader_refresh(struct published_reader *reader, struct error *error) {
    enabled_refresh(reader);
    if (reader->is_disabled && root_is_same(reader))
        return 0;
    enum obstacle obstacle = file_refresh(reader, PUBLISHED_ADMIN, error);
    if (obstacle == OBSTACLE_NONE) {
        obstacle = file_refresh(reader, PUBLISHED_CONFIG, error);
        /* It is the first to be written, so it has been lost. */
        if (obstacle == OBSTACLE_ABSENT)
            obstacle = OBSTACLE_DAMAGED;
    }
    /* The files have been removed, and not merely shut out by a chroot. */
    if (obstacle == OBSTACLE_ABSENT && root_is_same(reader)) {
        published_reader_drop(reader);
        reader->has_had_files = false;
    }
    reader->files_hidden = reader->is_stale = obstacle != OBSTACLE_NONE;
    if (obstacle == OBSTACLE_NONE) {
        reader->has_had_files = true;
        return 0;
    }
    bool out_of_sight = obstacle == OBSTACLE_ABSENT || obstacle == OBSTACLE_DENIED;
    if (out_of_sight && reader->has_had_files)
        return hidden_refresh(reader, error);
    return may_run_unguarded(obstacle, false) ? 0 : -1;
}
