#include "formats/file.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/limit.h"
#include "common/text.h"

static int descriptor_read(int fd, bool regular_only, struct buffer *bytes, struct error *error) {
    struct stat status;
    if (fd < 0 || fstat(fd, &status) < 0)
        return error_invalid(error, "%s", strerror(errno));
    if (regular_only && !S_ISREG(status.st_mode))
        return error_invalid(error, "not a regular file");
    for (;;) {
        char chunk[16 << 10];
        if (status.st_size > LIMIT_FILE || bytes->length > LIMIT_FILE)
            return error_set(error, ERROR_LIMIT, "larger than the limit of %d MiB",
                             LIMIT_FILE >> 20);
        ssize_t length = read(fd, chunk, sizeof(chunk));
        if (length < 0 && errno == EINTR)
            continue;
        if (length < 0)
            return error_invalid(error, "%s", strerror(errno));
        if (!buffer_append(bytes, chunk, (size_t)length))
            return error_memory(error);
        if (length == 0)
            return 0;
    }
}

static int read_and_close(int fd, const char *path, bool regular_only, struct buffer *bytes,
                          struct error *error) {
    int result = descriptor_read(fd, regular_only, bytes, error);
    if (fd >= 0)
        close(fd);
    if (result == 0)
        return 0;
    buffer_free(bytes);
    return error_prefix(error, "%s", path);
}

int file_read(const char *path, struct buffer *bytes, struct error *error) {
    return read_and_close(open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK), path, true, bytes, error);
}

int file_read_any(const char *path, struct buffer *bytes, struct error *error) {
    int fd = strcmp(path, "-") == 0 ? dup(STDIN_FILENO) : open(path, O_RDONLY | O_CLOEXEC);
    return read_and_close(fd, path, false, bytes, error);
}

bool file_write_all(int fd, const struct buffer *bytes) {
    size_t done = 0;
    for (ssize_t length; done < bytes->length; done += (size_t)length)
        if ((length = write(fd, bytes->data + done, bytes->length - done)) <= 0)
            return false;
    return true;
}

bool file_exists(const char *path) {
    struct stat status;
    return lstat(path, &status) == 0 || (errno != ENOENT && errno != ENOTDIR);
}

bool file_is_folder(const char *path) {
    struct stat status;
    return stat(path, &status) == 0 && S_ISDIR(status.st_mode);
}

bool file_is_same(const char *one, const char *other) {
    struct stat first, second;
    return stat(one, &first) == 0 && stat(other, &second) == 0 && first.st_dev == second.st_dev &&
           first.st_ino == second.st_ino;
}

int path_join(char path[PATH_MAX], const char *folder, const char *name, struct error *error) {
    const char *slash = text_ends_with(folder, "/") ? "" : "/";
    if (snprintf(path, PATH_MAX, "%s%s%s", folder, slash, name) >= PATH_MAX)
        return error_invalid(error, "%.200s: the path to %.200s is too long", folder, name);
    return 0;
}

static int name_is_wanted(const struct dirent *item) {
    const char *name = item->d_name;
    return name[0] != '.' && name[0] != '#' && !text_ends_with(name, "~") &&
           !strstr(name, ".dpkg-");
}

int folder_each(const char *folder,
                int (*visit)(const char *path, const char *name, void *context,
                             struct error *error),
                void *context, struct error *error) {
    if (!file_exists(folder))
        return 0;
    struct dirent **items = NULL;
    int count = scandir(folder, &items, name_is_wanted, alphasort);
    if (count < 0)
        return error_invalid(error, "%s: %s", folder, strerror(errno));
    int result = 0;
    for (int i = 0; i < count; i++) {
        char path[PATH_MAX];
        if (result == 0)
            result = path_join(path, folder, items[i]->d_name, error);
        if (result == 0)
            result = visit(path, items[i]->d_name, context, error);
        free(items[i]);
    }
    free(items);
    return result;
}
