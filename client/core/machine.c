#include "client/core/machine.h"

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

static void file_replace(struct machine *machine, enum published_part part,
                         struct machine_file *fresh) {
    struct machine_file *file = atomic_exchange(&machine->files[part], fresh);
    if (file)
        munmap(file->memory, (size_t)file->status.st_size);
    free(file);
}

void machine_drop(struct machine *machine) {
    for (enum published_part part = 0; part < PUBLISHED_PARTS; part++)
        file_replace(machine, part, NULL);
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

static enum obstacle file_map(struct machine_file *file, enum published_part part, int fd,
                              const char *path, struct error *error) {
    if (fstat(fd, &file->status) < 0)
        return errno_explain(path, error);
    size_t size = (size_t)file->status.st_size;
    if (size == 0 || !S_ISREG(file->status.st_mode))
        return damage_explain(path, error);
    file->memory = mmap(NULL, size, PROT_READ, MAP_SHARED | MAP_POPULATE, fd, 0);
    if (file->memory == MAP_FAILED)
        return errno_explain(path, error);
    if (published_open(&file->view, part, file->memory, size))
        return OBSTACLE_NONE;
    munmap(file->memory, size);
    return damage_explain(path, error);
}

/* No descriptor is kept, since the program may close any. */
static enum obstacle file_load(struct machine *machine, enum published_part part, const char *path,
                               struct error *error) {
    int fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    if (fd < 0)
        return errno_explain(path, error);
    struct machine_file *fresh = calloc(1, sizeof(*fresh));
    enum obstacle obstacle =
        fresh ? file_map(fresh, part, fd, path, error) : errno_explain(path, error);
    close(fd);
    if (obstacle != OBSTACLE_NONE) {
        free(fresh);
        return obstacle;
    }
    file_replace(machine, part, fresh);
    stat("/", &machine->root);
    return OBSTACLE_NONE;
}

static enum obstacle file_refresh(struct machine *machine, enum published_part part,
                                  struct error *error) {
    const struct machine_file *file = machine->files[part];
    char path[256];
    struct stat status;
    snprintf(path, sizeof(path), "%s/%s", machine->folder, published_names[part]);
    if (stat(path, &status) < 0)
        return errno_explain(path, error);
    if (file && published_same(&status, &file->status))
        return OBSTACLE_NONE;
    /* A file that was cut short must not be touched again. */
    if (file && status.st_ino == file->status.st_ino)
        file_replace(machine, part, NULL);
    return file_load(machine, part, path, error);
}

static bool root_is_same(const struct machine *machine) {
    struct stat root;
    return stat("/", &root) == 0 && root.st_dev == machine->root.st_dev &&
           root.st_ino == machine->root.st_ino;
}

int machine_refresh(struct machine *machine, struct error *error) {
    enum obstacle obstacle = file_refresh(machine, PUBLISHED_ADMIN, error);
    if (obstacle == OBSTACLE_NONE) {
        obstacle = file_refresh(machine, PUBLISHED_CONFIG, error);
        /* It is the first to be written, so it has been lost. */
        if (obstacle == OBSTACLE_ABSENT)
            obstacle = OBSTACLE_DAMAGED;
    }
    /* The files have been removed, and not merely shut out by a chroot. */
    if (obstacle == OBSTACLE_ABSENT && root_is_same(machine))
        machine_drop(machine);
    machine->blind = obstacle != OBSTACLE_NONE;
    if (obstacle == OBSTACLE_NONE)
        return 0;
    bool out_of_sight = obstacle == OBSTACLE_ABSENT || obstacle == OBSTACLE_DENIED;
    if (out_of_sight && machine->files[PUBLISHED_ADMIN] && machine->files[PUBLISHED_CONFIG])
        return 0;
    return may_run_unguarded(obstacle, false) ? 0 : -1;
}

int machine_match(const struct machine *machine, const struct host *host, struct match *match) {
    const struct machine_file *admin = machine->files[PUBLISHED_ADMIN];
    const struct machine_file *config = machine->files[PUBLISHED_CONFIG];
    struct match preloaded = {0};
    *match = (struct match){0};
    if ((config && match_find(&config->view.index, host, NULL, date_now(), &preloaded) < 0) ||
        (admin && match_find(&admin->view.index, host, NULL, date_now(), match) < 0)) {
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
        if (machine->files[i] &&
            match_below(&machine->files[i]->view.index, domains, NULL, hosts) < 0)
            return -1;
    return 0;
}

bool machine_bypasses(const struct machine *machine, const struct chains *chains) {
    const struct machine_file *config = machine->files[PUBLISHED_CONFIG];
    for (size_t i = 0; config && i < chains->count; i++)
        if (chain_ends_at(&chains->items[i], config->view.bypass, config->view.bypass_count))
            return true;
    return false;
}
