/*
 * Linked into pinstored-faulty, which is the real daemon with a disk and clocks that the tests
 * control through the file that PINSTORE_TEST_FAULTS names.
 */
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <sqlite3.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <time.h>
#include <unistd.h>

/* As in tests/e2e/harness/faults.py. */
static volatile struct control {
    int64_t wall_offset, uptime_offset;
    int64_t fail_writes, fail_syncs, hold_syncs;
    /* Writes and syncs so far, and the one at which the power goes. */
    int64_t operations, crash_at;
    /* Reads, and SQLite's allocations, so far; and the one of each that fails. */
    int64_t reads, fail_read_at, allocations, fail_allocation_at;
} * control;

/* NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp): the linker's names */
#if __TIMESIZE == 32
#define __real_time __real___time64
#define __wrap_time __wrap___time64
#define __real_clock_gettime __real___clock_gettime64
#define __wrap_clock_gettime __wrap___clock_gettime64
#endif
time_t __real_time(time_t *out);
time_t __wrap_time(time_t *out);
int __real_clock_gettime(clockid_t clock, struct timespec *out);
int __wrap_clock_gettime(clockid_t clock, struct timespec *out);

time_t __wrap_time(time_t *out) {
    return __real_time(out) + control->wall_offset;
}

int __wrap_clock_gettime(clockid_t clock, struct timespec *out) {
    int result = __real_clock_gettime(clock, out);
    if (clock == CLOCK_BOOTTIME)
        out->tv_sec += control->uptime_offset;
    return result;
}
/* NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */

enum {
    BLOCK = 512,
    LARGEST = 256 << 20,
};

/* The file is held in memory, and reaches the disk when it is synced. A kill loses the rest. */
struct file {
    sqlite3_file base;
    sqlite3_file *real;
    char *image, *dirty;
    int64_t size;
};

static sqlite3_vfs *real_vfs;

static void operation_count(void) {
    if (++control->operations == control->crash_at)
        kill(getpid(), SIGKILL);
}

static int block_store(struct file *file, int64_t block) {
    int64_t left = file->size - block * BLOCK;
    file->dirty[block] = 0;
    return file->real->pMethods->xWrite(file->real, file->image + block * BLOCK,
                                        left < BLOCK ? (int)left : BLOCK, block * BLOCK);
}

static int file_store(struct file *file) {
    for (int64_t block = 0; block * BLOCK < file->size; block++)
        if (file->dirty[block] && block_store(file, block) != SQLITE_OK)
            return SQLITE_IOERR_FSYNC;
    return file->real->pMethods->xTruncate(file->real, file->size);
}

static int file_close(sqlite3_file *base) {
    struct file *file = (struct file *)base;
    file_store(file);
    int result = file->real->pMethods->xClose(file->real);
    munmap(file->image, LARGEST);
    free(file->dirty);
    free(file->real);
    return result;
}

static int file_read(sqlite3_file *base, void *out, int size, sqlite3_int64 offset) {
    struct file *file = (struct file *)base;
    if (++control->reads == control->fail_read_at) {
        errno = ENOMEM;
        return SQLITE_IOERR_READ;
    }
    memcpy(out, file->image + offset, (size_t)size);
    return offset + size > file->size ? SQLITE_IOERR_SHORT_READ : SQLITE_OK;
}

static int file_write(sqlite3_file *base, const void *data, int size, sqlite3_int64 offset) {
    struct file *file = (struct file *)base;
    if (control->fail_writes || offset + size > LARGEST)
        return SQLITE_FULL;
    operation_count();
    memcpy(file->image + offset, data, (size_t)size);
    if (offset + size > file->size)
        file->size = offset + size;
    /* A disk also stores some unsynced blocks early, and in no order. */
    for (int64_t block = offset / BLOCK; block * BLOCK < offset + size; block++) {
        file->dirty[block] = 1;
        if ((block + control->operations) % 5 == 0)
            block_store(file, block);
    }
    return SQLITE_OK;
}

static int file_truncate(sqlite3_file *base, sqlite3_int64 size) {
    struct file *file = (struct file *)base;
    if (size < file->size)
        memset(file->image + size, 0, (size_t)(file->size - size));
    file->size = size;
    return SQLITE_OK;
}

static int file_sync(sqlite3_file *base, int flags) {
    (void)flags;
    while (control->hold_syncs)
        usleep(1000);
    if (control->fail_syncs)
        return SQLITE_IOERR_FSYNC;
    operation_count();
    return file_store((struct file *)base);
}

static int file_size(sqlite3_file *base, sqlite3_int64 *size) {
    *size = ((struct file *)base)->size;
    return SQLITE_OK;
}

static int file_lock(sqlite3_file *base, int level) {
    sqlite3_file *real = ((struct file *)base)->real;
    return real->pMethods->xLock(real, level);
}

static int file_unlock(sqlite3_file *base, int level) {
    sqlite3_file *real = ((struct file *)base)->real;
    return real->pMethods->xUnlock(real, level);
}

static int file_check_lock(sqlite3_file *base, int *held) {
    sqlite3_file *real = ((struct file *)base)->real;
    return real->pMethods->xCheckReservedLock(real, held);
}

static int file_control(sqlite3_file *base, int operation, void *argument) {
    (void)base, (void)operation, (void)argument;
    return SQLITE_NOTFOUND;
}

static int file_sector_size(sqlite3_file *base) {
    (void)base;
    return BLOCK;
}

static int file_characteristics(sqlite3_file *base) {
    (void)base;
    return SQLITE_IOCAP_POWERSAFE_OVERWRITE;
}

static int file_open(sqlite3_vfs *vfs, const char *name, sqlite3_file *base, int flags,
                     int *out_flags) {
    static const sqlite3_io_methods methods = {1,
                                               file_close,
                                               file_read,
                                               file_write,
                                               file_truncate,
                                               file_sync,
                                               file_size,
                                               file_lock,
                                               file_unlock,
                                               file_check_lock,
                                               file_control,
                                               file_sector_size,
                                               file_characteristics};
    struct file *file = (struct file *)base;
    (void)vfs;
    *file = (struct file){.real = calloc(1, (size_t)real_vfs->szOsFile)};
    int result = real_vfs->xOpen(real_vfs, name, file->real, flags, out_flags);
    if (result != SQLITE_OK) {
        free(file->real);
        return result;
    }
    sqlite3_int64 size = 0;
    file->real->pMethods->xFileSize(file->real, &size);
    file->size = size;
    file->image = mmap(NULL, LARGEST, PROT_READ | PROT_WRITE,
                       MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    file->dirty = calloc(LARGEST / BLOCK, 1);
    for (int64_t at = 0; at < size; at += 65536)
        file->real->pMethods->xRead(file->real, file->image + at, 65536, at);
    file->base.pMethods = &methods;
    return SQLITE_OK;
}

static sqlite3_mem_methods real_memory;

static void *memory_allocate(int size) {
    bool fails = real_vfs && ++control->allocations == control->fail_allocation_at;
    return fails ? NULL : real_memory.xMalloc(size);
}

__attribute__((constructor)) static void faults_install(void) {
    static sqlite3_vfs vfs;
    const char *path = getenv("PINSTORE_TEST_FAULTS");
    int fd = path ? open(path, O_RDWR | O_CLOEXEC) : -1;
    void *memory = mmap(NULL, sizeof(*control), PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
    if (memory == MAP_FAILED)
        abort();
    close(fd);
    control = memory;
    sqlite3_config(SQLITE_CONFIG_GETMALLOC, &real_memory);
    sqlite3_mem_methods methods = real_memory;
    methods.xMalloc = memory_allocate;
    sqlite3_config(SQLITE_CONFIG_MALLOC, &methods);
    real_vfs = sqlite3_vfs_find(NULL);
    vfs = *real_vfs;
    vfs.zName = "faulty";
    vfs.szOsFile = sizeof(struct file);
    vfs.xOpen = file_open;
    sqlite3_vfs_register(&vfs, 1);
}
