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

/* A read of the index. What it leaves is discarded if a write overlapped. */
struct reading {
    int (*read)(const struct index *index, struct reading *reading);
    void (*discard)(struct reading *reading);
    const char *partition;
    const struct host *host;
    struct match *match;
    const json_t *domains;
    json_t *hosts;
};

static inline int locked_read(struct map *map, struct reading *reading, struct error *error) {
    for (int attempt = 0; map->index.header && attempt < ATTEMPTS; attempt++) {
        uint32_t sequence = index_read_begin(&map->index);
        if (reading->read(&map->index, reading) < 0)
            return error_memory(error);
        if (index_read_holds(&map->index, sequence))
            return 1;
        reading->discard(reading);
        if (!index_is_current(&map->index))
            index_unmap(&map->index);
    }
    return 0;
}

static inline int map_read(struct map *map, struct link *link, struct reading *reading,
                           struct error *error) {
    for (bool renewed = false;; renewed = true) {
        pthread_mutex_lock(&map->lock);
        int result = locked_read(map, reading, error);
        bool worth_asking =
            !map->index.header && (!map->refused || map->refused != link->generation);
        pthread_mutex_unlock(&map->lock);
        if (result != 0 || renewed || !worth_asking)
            return result;
        if (map_renew(map, link, error) < 0)
            return -1;
    }
}

static int match_read(const struct index *index, struct reading *reading) {
    return match_find(index, reading->host, reading->partition, date_now(), reading->match);
}

static void match_discard(struct reading *reading) {
    match_free(reading->match);
}

int map_match(struct map *map, struct link *link, const struct host *host, const char *partition,
              struct match *match, struct error *error) {
    return map_read(map, link, &(struct reading){match_read, match_discard, partition, host, match},
                    error);
}

static int below_read(const struct index *index, struct reading *reading) {
    return match_below(index, reading->domains, reading->partition, reading->hosts);
}

static void below_discard(struct reading *reading) {
    json_array_clear(reading->hosts);
}

int map_below(struct map *map, struct link *link, const json_t *domains, const char *partition,
              json_t **hosts, struct error *error) {
    struct reading reading = {below_read, below_discard, partition, .domains = domains,
                              .hosts = json_array()};
    int result = reading.hosts ? map_read(map, link, &reading, error) : error_memory(error);
    *hosts = result > 0 ? json_incref(reading.hosts) : NULL;
    json_decref(reading.hosts);
    return result;
}
