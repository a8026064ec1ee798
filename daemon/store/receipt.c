#include "daemon/store/receipt.h"

#include <errno.h>
#include <fcntl.h>
#include <stddef.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

static uint64_t checksum(const struct receipt *receipt) {
    uint64_t sum = 1;
    for (size_t i = 0; i < offsetof(struct receipt, checksum); i++)
        sum = (sum ^ ((const unsigned char *)receipt)[i]) * UINT64_C(0x9e3779b97f4a7c15);
    return sum;
}

static void files_identify(struct receipt *receipt, int fd, const char *database) {
    struct stat own, status;
    if (fstat(fd, &own) < 0 || stat(database, &status) < 0)
        return;
    receipt->own_inode = own.st_ino;
    receipt->database_inode = status.st_ino;
    receipt->database_changed =
        (uint64_t)status.st_ctim.tv_sec * 1000000000 + (uint64_t)status.st_ctim.tv_nsec;
}

void receipt_write(struct receipt *receipt, int *fd, const char *path, const char *database) {
    if (*fd < 0)
        *fd = open(path, O_WRONLY | O_CREAT | O_CLOEXEC | O_NOFOLLOW | O_NONBLOCK, 0600);
    if (*fd < 0)
        return;
    if (!receipt->database_inode)
        files_identify(receipt, *fd, database);
    receipt->checksum = checksum(receipt);
    if (pwrite(*fd, receipt, sizeof(*receipt), 0) != sizeof(*receipt)) {
        close(*fd);
        *fd = -1;
        unlink(path);
    }
}

/* One that is missing, torn, or about another log or database claims no frames. */
static int receipt_read(struct receipt *receipt, const char *path, const char *database,
                        const struct wal *wal, struct error *error) {
    struct receipt now = {0};
    int fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    ssize_t length = fd < 0 ? -1 : read(fd, receipt, sizeof(*receipt));
    int result = length >= 0 || errno == ENOENT
                     ? 0
                     : error_set(error, ERROR_STORAGE, "%s: %s", path, strerror(errno));
    if (fd >= 0) {
        files_identify(&now, fd, database);
        close(fd);
    }
    /* If the receipt is a copy too, then the whole folder was copied, and the log belongs in it. */
    bool restored =
        now.own_inode == receipt->own_inode && (now.database_inode != receipt->database_inode ||
                                                now.database_changed != receipt->database_changed);
    if (length != sizeof(*receipt) || receipt->checksum != checksum(receipt) ||
        (wal->size == 0 && restored) ||
        ((wal->header_sound || receipt->settled) && wal->salts != receipt->salts))
        *receipt = (struct receipt){0};
    return result;
}

int receipt_judge(const char *path, const char *database, const struct wal *wal, uint32_t *owed,
                  struct error *error) {
    struct receipt receipt = {0};
    *owed = 0;
    if (receipt_read(&receipt, path, database, wal, error) < 0)
        return -1;
    /* A settled log may be dropped whole. Replaying a part of it would bring back old pages. */
    if (receipt.settled && wal->replayed == 0)
        return 0;
    *owed = receipt.frames > wal->proven ? receipt.frames : wal->proven;
    /* SQLite syncs the header before it writes a frame, so no crash leaves frames without one. */
    if (wal->replayed >= *owed && (wal->header_sound || wal->frames == 0))
        return 0;
    error_invalid(error, "its -wal file, which held acknowledged writes, %s",
                  wal->size == 0        ? "is missing or empty"
                  : wal->frames < *owed ? "is cut short"
                  : !wal->header_sound  ? "has a bad header"
                                        : "has a bad frame");
    return 1;
}
