#include "client/core/machine.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "common/date.h"

enum sight {
    SIGHT_FAILED = -1,
    SIGHT_CLEAR,
    SIGHT_ABSENT,
    SIGHT_DENIED,
};

static void file_drop(struct machine_file *file) {
    if (file->memory)
        munmap(file->memory, (size_t)file->status.st_size);
    *file = (struct machine_file){0};
}

void machine_drop(struct machine *machine) {
    for (size_t i = 0; i < PUBLISHED_PARTS; i++)
        file_drop(&machine->files[i]);
}

static enum sight sight_of_errno(const char *path, struct error *error) {
    char buffer[128];
    int cause = errno;
    error_set(error, ERROR_UNAVAILABLE, "cannot read the machine's pins in %s: %s", path,
              strerror_r(cause, buffer, sizeof(buffer)));
    if (cause == ENOENT || cause == ENOTDIR)
        return SIGHT_ABSENT;
    return cause == EACCES || cause == EPERM || cause == ENOSYS ? SIGHT_DENIED : SIGHT_FAILED;
}

static enum sight file_map(struct machine_file *file, enum published_part part, int fd,
                           const char *path, struct error *error) {
    if (fstat(fd, &file->status) < 0)
        return sight_of_errno(path, error);
    size_t size = (size_t)file->status.st_size;
    void *memory = size > 0 && S_ISREG(file->status.st_mode)
                       ? mmap(NULL, size, PROT_READ, MAP_SHARED | MAP_POPULATE, fd, 0)
                       : NULL;
    if (memory == MAP_FAILED)
        return sight_of_errno(path, error);
    file->memory = memory;
    if (memory && published_open(&file->view, part, memory, size))
        return SIGHT_CLEAR;
    file_drop(file);
    error_set(error, ERROR_UNAVAILABLE,
              "the machine's pins in %s are damaged. Restart pinstored to write "
              "them again, or run \"sudo pinstore disable\"",
              path);
    return SIGHT_FAILED;
}

/* No descriptor is kept, since the program may close any. */
static enum sight file_refresh(struct machine *machine, enum published_part part,
                               struct error *error) {
    struct machine_file *file = &machine->files[part], fresh = {0};
    char path[256];
    struct stat status;
    snprintf(path, sizeof(path), "%s/%s", machine->folder, published_names[part]);
    if (stat(path, &status) < 0)
        return sight_of_errno(path, error);
    if (file->memory && published_same(&status, &file->status))
        return SIGHT_CLEAR;
    /* A file that was cut short must not be touched again. */
    if (status.st_ino == file->status.st_ino)
        file_drop(file);
    int fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    enum sight sight =
        fd < 0 ? sight_of_errno(path, error) : file_map(&fresh, part, fd, path, error);
    if (fd >= 0)
        close(fd);
    if (sight == SIGHT_CLEAR) {
        file_drop(file);
        *file = fresh;
        stat("/", &machine->root);
    }
    return sight;
}

static bool root_is_same(const struct machine *machine) {
    struct stat root;
    return stat("/", &root) == 0 && root.st_dev == machine->root.st_dev &&
           root.st_ino == machine->root.st_ino;
}

int machine_refresh(struct machine *machine, struct error *error) {
    enum sight sight = file_refresh(machine, PUBLISHED_ADMIN, error);
    if (sight == SIGHT_CLEAR) {
        sight = file_refresh(machine, PUBLISHED_CONFIG, error);
        /* It is the first to be written, so it has been lost. */
        if (sight == SIGHT_ABSENT)
            return -1;
    }
    if (sight == SIGHT_ABSENT && root_is_same(machine))
        machine_drop(machine);
    machine->blind = sight != SIGHT_CLEAR;
    return sight == SIGHT_FAILED ? -1 : 0;
}

int machine_match(const struct machine *machine, const struct host *host, struct match *match) {
    const struct machine_file *admin = &machine->files[PUBLISHED_ADMIN],
                              *config = &machine->files[PUBLISHED_CONFIG];
    struct match preloaded = {0};
    *match = (struct match){0};
    if ((config->memory &&
         match_find(&config->view.index, host, NULL, date_now(), &preloaded) < 0) ||
        (admin->memory && match_find(&admin->view.index, host, NULL, date_now(), match) < 0)) {
        match_free(&preloaded);
        return -1;
    }
    free(match->best[SOURCE_PRELOAD]);
    match->best[SOURCE_PRELOAD] = preloaded.best[SOURCE_PRELOAD];
    preloaded.best[SOURCE_PRELOAD] = NULL;
    match_free(&preloaded);
    return 0;
}

int machine_below(const struct machine *machine, const json_t *domains, json_t *hosts) {
    for (size_t i = 0; i < PUBLISHED_PARTS; i++)
        if (machine->files[i].memory &&
            match_below(&machine->files[i].view.index, domains, NULL, hosts) < 0)
            return -1;
    return 0;
}

bool machine_bypasses(const struct machine *machine, const struct chains *chains) {
    const struct published_view *view = &machine->files[PUBLISHED_CONFIG].view;
    for (size_t i = 0; i < chains->count; i++)
        if (chain_ends_at(&chains->items[i], view->bypass, view->bypass_count))
            return true;
    return false;
}
