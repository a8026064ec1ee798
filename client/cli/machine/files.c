#include <errno.h>
#include <fcntl.h>
#include <ftw.h>
#include <libgen.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "client/cli/machine/setup.h"
#include "common/limit.h"
#include "formats/file.h"

int files_find_guard(char folder[PATH_MAX], struct error *error) {
    static const char *const places[] = {SHIM_NAME, SHIM_FOLDER_FROM_BINDIR "/" SHIM_NAME};
    char self[PATH_MAX], path[PATH_MAX];
    if (!realpath("/proc/self/exe", self))
        return error_invalid(error, "cannot find this program's own file: %s", strerror(errno));
    const char *beside = dirname(self);
    for (size_t i = 0; i < COUNT_OF(places); i++) {
        if (path_join(path, beside, places[i], error) == 0 && realpath(path, folder) &&
            access(folder, R_OK) == 0) {
            dirname(folder);
            return 0;
        }
    }
    return error_invalid(error, "cannot find %s", path);
}

/* In a sticky folder, such as /tmp, nobody else can replace what is root's. */
int files_check_safe(const char *path, struct error *error) {
    char place[PATH_MAX];
    struct stat status;
    if (!realpath(path, place))
        return error_invalid(error, "cannot find %s: %s", path, strerror(errno));
    for (const char *at = place; stat(at, &status) == 0; at = dirname(place)) {
        bool folder = S_ISDIR(status.st_mode);
        bool shared = status.st_mode & S_IWOTH || (status.st_mode & S_IWGRP && status.st_gid != 0);
        if (status.st_uid != 0 || (shared && !(folder && status.st_mode & S_ISVTX)))
            return error_invalid(
                error,
                "a user other than root can change %s, and the guard is loaded into "
                "root's programs. Install pinstore first",
                at);
        if (!(status.st_mode & (folder ? S_IXOTH : S_IROTH)))
            return error_invalid(
                error,
                "other users cannot read %s, so their programs could not load the guard. "
                "Install pinstore first",
                at);
        if (strcmp(at, "/") == 0)
            return 0;
    }
    return error_invalid(error, "cannot look at %s: %s", place, strerror(errno));
}

int files_read(const char *path, struct buffer *bytes, struct error *error) {
    return access(path, F_OK) < 0 && errno == ENOENT ? 0 : file_read(path, bytes, error);
}

static bool bytes_write(int fd, const struct buffer *bytes) {
    return fd >= 0 && file_write_all(fd, bytes) && ftruncate(fd, (off_t)bytes->length) == 0 &&
           fsync(fd) == 0;
}

int files_replace(const char *path, const struct buffer *bytes, struct error *error) {
    char real[PATH_MAX], aside[PATH_MAX + 16];
    struct stat status = {.st_mode = 0644};
    if (bytes->failed)
        return error_memory(error);
    if (!realpath(path, real))
        snprintf(real, sizeof(real), "%s", path);
    stat(real, &status);
    snprintf(aside, sizeof(aside), "%s.XXXXXX", real);
    int fd = mkostemp(aside, O_CLOEXEC);
    bool written = fd >= 0 && fchown(fd, status.st_uid, status.st_gid) == 0 &&
                   fchmod(fd, status.st_mode & ALLPERMS) == 0 && bytes_write(fd, bytes);
    bool replaced = written && rename(aside, real) == 0;
    int cause = errno;
    if (fd >= 0)
        close(fd);
    if (fd >= 0 && !replaced)
        unlink(aside);
    /* A file that is itself a mount, as in many containers, can only be written in place. */
    if (written && !replaced && cause == EBUSY) {
        fd = open(real, O_WRONLY | O_CLOEXEC);
        replaced = bytes_write(fd, bytes);
        cause = errno;
        if (fd >= 0)
            close(fd);
    }
    return replaced ? 0 : error_invalid(error, "cannot write %s: %s", real, strerror(cause));
}

int files_note(const char *path, struct error *error) {
    return file_exists(path) ? 0 : files_replace(path, &(struct buffer){0}, error);
}

static int entry_open(const char *path, const struct stat *status, int kind, struct FTW *place) {
    (void)place;
    if (kind == FTW_SL)
        return 0;
    return chmod(path, (status->st_mode & ALLPERMS) | (kind == FTW_D ? 0755 : 0644));
}

int files_open_tree(const char *path, struct error *error) {
    if (nftw(path, entry_open, 8, FTW_PHYS) == 0)
        return 0;
    return error_invalid(error, "cannot open %s to every account: %s", path, strerror(errno));
}

static int entry_remove(const char *path, const struct stat *status, int kind, struct FTW *place) {
    (void)status, (void)kind, (void)place;
    return remove(path);
}

int files_remove_tree(const char *path, struct error *error) {
    if (nftw(path, entry_remove, 8, FTW_DEPTH | FTW_PHYS) == 0 || errno == ENOENT)
        return 0;
    return error_invalid(error, "cannot remove %s: %s", path, strerror(errno));
}
