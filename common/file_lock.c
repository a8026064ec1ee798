#include "common/file_lock.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
    MOST_ATTEMPTS = 100,
};

int file_sync_name(const char *path) {
    char copy[PATH_MAX];
    snprintf(copy, sizeof(copy), "%s", path);
    int fd = open(dirname(copy), O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    int result = fd < 0 ? -1 : fsync(fd);
    if (fd >= 0)
        close(fd);
    return result;
}

static int folders_create(char *path, mode_t last_mode, struct error *error) {
    for (char *slash = strchr(path + 1, '/'); slash; slash = strchr(slash + 1, '/')) {
        mode_t mode = strchr(slash + 1, '/') ? 0755 : last_mode;
        *slash = '\0';
        /* chmod, because the daemon's umask would keep clients from the socket. */
        if (mkdir(path, mode) == 0 ? chmod(path, mode) < 0 || file_sync_name(path) < 0
                                   : errno != EEXIST)
            return error_set(error, ERROR_STORAGE, "cannot create the folder %s: %s", path,
                             strerror(errno));
        *slash = '/';
    }
    return 0;
}

enum lock_outcome {
    LOCK_TAKEN,
    /* Its owner has removed it, or we have. */
    LOCK_GONE,
    LOCK_CONTENDED,
    /* With errno set. */
    LOCK_FAILED,
};

static enum lock_outcome file_discard(const char *path) {
    int cause = errno;
    if (unlink(path) == 0)
        return LOCK_GONE;
    errno = cause;
    return LOCK_FAILED;
}

/* Only who may write to the file can hold a write lock. A read lock may be any stranger's. */
static enum lock_outcome lock_try(int fd, const char *path) {
    struct flock wanted = {.l_type = F_WRLCK};
    struct stat status;
    if (fcntl(fd, F_OFD_SETLK, &wanted) == 0)
        return fstat(fd, &status) == 0 && status.st_nlink == 0 ? LOCK_GONE : LOCK_TAKEN;
    if (errno != EAGAIN || fcntl(fd, F_OFD_GETLK, &wanted) < 0)
        return LOCK_FAILED;
    if (wanted.l_type == F_WRLCK)
        return LOCK_CONTENDED;
    return wanted.l_type == F_RDLCK ? file_discard(path) : LOCK_GONE;
}

/* So that the folder's owner can see that root holds it, and does not take it for a stray copy. */
static void owner_give(const struct file_lock *lock) {
    char copy[sizeof(lock->lock_path)];
    struct stat folder, file;
    memcpy(copy, lock->lock_path, sizeof(copy));
    if (geteuid() != 0 || stat(dirname(copy), &folder) < 0 || fstat(lock->fd, &file) < 0)
        return;
    /* With a second link it may be any file of root's. */
    if (file.st_nlink == 1 && file.st_size == 0 && fchown(lock->fd, folder.st_uid, (gid_t)-1) < 0)
        errno = 0;
}

static enum lock_outcome lock_attempt(struct file_lock *lock) {
    lock->fd = open(lock->lock_path, O_RDWR | O_CREAT | O_CLOEXEC | O_NOFOLLOW, 0600);
    /* A copy of the folder may have brought one along that is another user's. */
    if (lock->fd < 0)
        return errno == EACCES ? file_discard(lock->lock_path) : LOCK_FAILED;
    enum lock_outcome attempt = lock_try(lock->fd, lock->lock_path);
    if (attempt != LOCK_TAKEN) {
        int cause = errno;
        close(lock->fd);
        errno = cause;
    }
    return attempt;
}

static int lock_open(struct file_lock *lock, const char *path, struct error *error) {
    enum lock_outcome attempt = LOCK_GONE;
    for (int i = 0; attempt == LOCK_GONE && i < MOST_ATTEMPTS; i++)
        attempt = lock_attempt(lock);
    if (attempt == LOCK_TAKEN) {
        owner_give(lock);
        return lock->fd;
    }
    lock->contended = attempt != LOCK_FAILED;
    if (lock->contended)
        return error_set(error, ERROR_STORAGE, "%s is in use by another pinstored", path);
    return error_set(error, ERROR_STORAGE, "cannot create %s: %s", lock->lock_path,
                     strerror(errno));
}

int file_lock_take(struct file_lock *lock, const char *path, mode_t folder_mode,
                   struct error *error) {
    snprintf(lock->lock_path, sizeof(lock->lock_path), "%s.lock", path);
    lock->contended = false;
    lock->fd =
        folders_create(lock->lock_path, folder_mode, error) < 0 ? -1 : lock_open(lock, path, error);
    if (lock->fd >= 0)
        return 0;
    lock->lock_path[0] = '\0';
    return -1;
}

bool file_lock_holds(const struct file_lock *lock) {
    struct stat held, named;
    return *lock->lock_path && fstat(lock->fd, &held) == 0 && lstat(lock->lock_path, &named) == 0 &&
           held.st_dev == named.st_dev && held.st_ino == named.st_ino;
}

void file_lock_release(struct file_lock *lock) {
    if (!*lock->lock_path)
        return;
    if (file_lock_holds(lock))
        unlink(lock->lock_path);
    close(lock->fd);
    lock->lock_path[0] = '\0';
}
