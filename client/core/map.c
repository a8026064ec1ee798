#include "client/core/map.h"

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/date.h"

enum {
    /* Reads that may collide with a write before the socket is asked instead. */
    ATTEMPTS = 32,
};

static void index_unmap(struct index *index) {
    if (index->header)
        munmap((void *)index->header, index->size);
    *index = (struct index){0};
}

void map_drop(struct map *map) {
    index_unmap(&map->index);
    map->refused = 0;
}

/* A file that could shrink would turn a lookup into SIGBUS. */
static struct index index_map(int fd) {
    struct index index = {0};
    struct stat status;
    int seals = fd < 0 ? -1 : fcntl(fd, F_GET_SEALS);
    if (seals < 0 || !(seals & F_SEAL_SHRINK) || fstat(fd, &status) < 0)
        return index;
    size_t size = (size_t)status.st_size;
    void *memory = mmap(NULL, size, PROT_READ, MAP_SHARED, fd, 0);
    if (memory == MAP_FAILED)
        return index;
    /* It is browsing history, and large. */
    madvise(memory, size, MADV_DONTDUMP);
    if (!index_open(&index, memory, size))
        munmap(memory, size);
    return index;
}

static int map_renew(struct map *map, struct link *link, struct error *error) {
    int fd = -1;
    struct request request = {.method = "MapIndex",
                              .parameters = json_pack("{s:i}", "layout", INDEX_LAYOUT),
                              .descriptor = &fd};
    int result = link_request(link, &request, error);
    struct index index = index_map(result == 0 ? fd : -1);
    json_decref(request.reply);
    if (fd >= 0)
        close(fd);
    /* An outsider is denied, and asks over the socket. */
    if (result < 0 && error->kind != ERROR_DENIED)
        return -1;
    pthread_mutex_lock(&map->lock);
    index_unmap(&map->index);
    map->index = index;
    map->refused = index.header ? 0 : link->generation;
    pthread_mutex_unlock(&map->lock);
    return 0;
}

static int locked_match(struct map *map, const struct host *host, const char *partition,
                        struct match *match, struct error *error) {
    int64_t now = date_now();
    for (int attempt = 0; map->index.header && attempt < ATTEMPTS; attempt++) {
        uint32_t sequence = index_read_begin(&map->index);
        if (match_find(&map->index, host, partition, now, match) < 0)
            return error_memory(error);
        if (index_read_holds(&map->index, sequence))
            return 1;
        match_free(match);
        if (!index_is_current(&map->index))
            index_unmap(&map->index);
    }
    return 0;
}

int map_match(struct map *map, struct link *link, const struct host *host, const char *partition,
              struct match *match, struct error *error) {
    for (bool renewed = false;; renewed = true) {
        pthread_mutex_lock(&map->lock);
        int result = locked_match(map, host, partition, match, error);
        bool worth_asking =
            !map->index.header && (!map->refused || map->refused != link->generation);
        pthread_mutex_unlock(&map->lock);
        if (result != 0 || renewed || !worth_asking)
            return result;
        if (map_renew(map, link, error) < 0)
            return -1;
    }
}
