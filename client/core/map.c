#include "client/core/map.h"

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include "client/core/observer.h"
#include "common/date.h"

enum {
    /* Reads that may collide with a write before the socket is asked instead. */
    ATTEMPTS = 32,
};

static void unmap(struct map *map) {
    if (map->index.header)
        munmap((void *)map->index.header, map->index.size);
    if (map->board.board)
        munmap((void *)map->board.board, map->board.size);
    map->index = (struct index){0};
    map->board = (struct board_view){0};
}

void map_drop(struct map *map) {
    unmap(map);
    map->refused = 0;
}

/* A file that could shrink would turn a lookup into SIGBUS. A guard may not call fcntl(). */
static bool is_sealed(int fd) {
    if (observer)
        return true;
    int seals = fcntl(fd, F_GET_SEALS);
    return seals >= 0 && (seals & F_SEAL_SHRINK);
}

void *sealed_map(int fd, size_t *size) {
    struct stat status;
    void *memory = MAP_FAILED;
    if (fd < 0)
        return NULL;
    if (is_sealed(fd) && fstat(fd, &status) == 0) {
        *size = (size_t)status.st_size;
        memory = mmap(NULL, *size, PROT_READ, MAP_SHARED, fd, 0);
    }
    close(fd);
    return memory == MAP_FAILED ? NULL : memory;
}

/* Both, or neither. */
static void views_open(struct map *fresh, const int fds[2]) {
    size_t sizes[2] = {0};
    void *index = sealed_map(fds[0], &sizes[0]), *board = sealed_map(fds[1], &sizes[1]);
    if (index && board && index_open(&fresh->index, index, sizes[0]) &&
        board_open(&fresh->board, board, sizes[1])) {
        /* It is browsing history, and large. A guard may not call madvise(). */
        if (!observer)
            madvise(index, sizes[0], MADV_DONTDUMP);
        return;
    }
    if (index)
        munmap(index, sizes[0]);
    if (board)
        munmap(board, sizes[1]);
    fresh->index = (struct index){0};
}

static int map_renew(struct map *map, struct link *link, struct error *error) {
    int fds[2] = {-1, -1};
    struct map fresh = {0};
    struct request request = {.method = "MapIndex",
                              .parameters = json_pack("{s:i, s:i}", "layout", INDEX_LAYOUT,
                                                      "boardLayout", BOARD_LAYOUT),
                              .descriptors = fds};
    int result = link_request(link, &request, error);
    bool partial = json_get_flag(request.reply, "partial");
    json_decref(request.reply);
    views_open(&fresh, fds);
    if (result < 0)
        unmap(&fresh);
    /* A daemon of another release may have no map for us, and is asked over the socket. */
    if (result < 0 && error->kind != ERROR_DENIED && error->kind != ERROR_INVALID)
        return -1;
    lock_take(&map->lock);
    unmap(map);
    map->index = fresh.index;
    map->board = fresh.board;
    map->partial = partial;
    map->identities = link->identities;
    map->renewals++;
    map->refused = fresh.index.header ? 0 : link->generation;
    lock_release(&map->lock);
    return 0;
}

bool map_is_there(struct map *map) {
    lock_take(&map->lock);
    bool there = map->index.header != NULL;
    lock_release(&map->lock);
    return there;
}

int map_bypasses(struct map *map, const struct chains *chains) {
    lock_take(&map->lock);
    int result = map->board.board ? board_bypasses(&map->board, chains) : -1;
    lock_release(&map->lock);
    return result;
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
    const struct map *map;
    uint64_t stamp;
};

static inline int locked_read(struct map *map, struct reading *reading, struct error *error) {
    for (int attempt = 0; map->index.header && attempt < ATTEMPTS; attempt++) {
        uint32_t sequence = index_read_begin(&map->index);
        if (reading->read(&map->index, reading) < 0)
            return error_memory(error);
        if (index_read_holds(&map->index, sequence) && board_is_current(&map->board))
            return 1;
        reading->discard(reading);
        if (!index_is_current(&map->index) || !board_is_current(&map->board))
            unmap(map);
    }
    return 0;
}

static inline int map_read(struct map *map, struct link *link, struct reading *reading,
                           struct error *error) {
    for (bool renewed = false;; renewed = true) {
        lock_take(&map->lock);
        if (map->partial && map->identities != link->identities)
            unmap(map);
        int result = locked_read(map, reading, error);
        bool worth_asking =
            !map->index.header && (!map->refused || map->refused != link->generation);
        lock_release(&map->lock);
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

static int stamp_read(const struct index *index, struct reading *reading) {
    (void)index;
    reading->stamp = (uint64_t)reading->map->renewals << 32 | reading->map->board.board->generation;
    return 0;
}

static void stamp_discard(struct reading *reading) {
    (void)reading;
}

int map_stamp(struct map *map, struct link *link, uint64_t *stamp, struct error *error) {
    struct reading reading = {stamp_read, stamp_discard, .map = map};
    int result = map_read(map, link, &reading, error);
    *stamp = reading.stamp;
    return result;
}
