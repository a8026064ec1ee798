#include "client/store/map.h"

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include "client/store/guard_mode.h"
#include "common/date.h"

enum {
    /* Reads that may collide with a write before the socket is asked instead. */
    ATTEMPTS = 32,
};

static void unmap(struct map *map) {
    if (map->index.header)
        munmap((void *)map->index.header, map->index.size);
    if (map->config_page.page)
        munmap((void *)map->config_page.page, map->config_page.size);
    map->index = (struct index){0};
    map->config_page = (struct config_page_view){0};
}

void map_drop(struct map *map) {
    unmap(map);
    map->refused = 0;
}

/* What another thread may have been changing is given up, and asked for again. */
void map_forked(struct map *map) {
    if (!lock_recover(&map->lock))
        return;
    map->index = (struct index){0};
    map->config_page = (struct config_page_view){0};
}

/* A file that could shrink would turn a lookup into SIGBUS. A guard may not call fcntl(). */
static bool is_sealed(int fd) {
    if (guard_mode)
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
    void *index = sealed_map(fds[0], &sizes[0]), *page = sealed_map(fds[1], &sizes[1]);
    if (index && page && index_open(&fresh->index, index, sizes[0]) &&
        config_page_open(&fresh->config_page, page, sizes[1])) {
        /* It is browsing history, and large. A guard may not call madvise(). */
        if (!guard_mode)
            madvise(index, sizes[0], MADV_DONTDUMP);
        return;
    }
    if (index)
        munmap(index, sizes[0]);
    if (page)
        munmap(page, sizes[1]);
    fresh->index = (struct index){0};
}

static void map_install(struct map *map, const struct map *fresh, const struct link *link) {
    lock_take(&map->lock);
    unmap(map);
    map->index = fresh->index;
    map->config_page = fresh->config_page;
    map->partial = fresh->partial;
    map->credentials_generation = link->credentials_generation;
    map->renewals++;
    map->refused = fresh->index.header ? 0 : link->generation;
    lock_release(&map->lock);
}

static int map_renew(struct map *map, struct link *link, struct error *error) {
    int fds[2] = {-1, -1};
    struct map fresh = {0};
    struct request request = {.method = "MapIndex",
                              .parameters = json_pack("{s:i, s:i}", "layout", INDEX_LAYOUT,
                                                      "boardLayout", CONFIG_PAGE_LAYOUT),
                              .descriptors = fds};
    int result = link_request(link, &request, error);
    fresh.partial = json_get_flag(request.reply, "partial");
    json_decref(request.reply);
    views_open(&fresh, fds);
    if (result < 0) {
        unmap(&fresh);
        /* A daemon of another release may have no map for us, and is asked over the socket. */
        if (error->kind != ERROR_DENIED && error->kind != ERROR_INVALID)
            return -1;
    }
    map_install(map, &fresh, link);
    return 0;
}

bool map_find_bypass(struct map *map, struct path_list paths, struct bypass_cas *found) {
    lock_take(&map->lock);
    bool answered =
        map->config_page.page && config_page_find_bypass(&map->config_page, paths, found);
    lock_release(&map->lock);
    return answered;
}

/* One read of the map, with its arguments and its result. */
struct map_reading {
    /* It fails only for lack of memory. */
    int (*read)(const struct map *map, struct map_reading *reading);
    /* Or NULL. Throws the result away, since a write overlapped the read. */
    void (*discard)(struct map_reading *reading);
    const char *partition;
    const struct host *host;
    struct match *match;
    const json_t *domains;
    json_t *hosts;
    uint64_t stamp;
};

static inline enum map_result locked_read(struct map *map, struct map_reading *reading) {
    for (int attempt = 0; map->index.header && attempt < ATTEMPTS; attempt++) {
        uint32_t sequence = index_read_begin(&map->index);
        if (reading->read(map, reading) < 0)
            return MAP_FAILURE;
        if (index_read_holds(&map->index, sequence) && config_page_is_current(&map->config_page))
            return MAP_ANSWERED;
        if (reading->discard)
            reading->discard(reading);
        if (!index_is_current(&map->index) || !config_page_is_current(&map->config_page))
            unmap(map);
    }
    return MAP_UNSURE;
}

/* Sets `should_renew` if there is no map, and the daemon has not refused one on this link. */
static inline enum map_result map_try(struct map *map, const struct link *link,
                                      struct map_reading *reading, bool *should_renew) {
    lock_take(&map->lock);
    if (map->partial && map->credentials_generation != link->credentials_generation)
        unmap(map);
    enum map_result result = locked_read(map, reading);
    bool was_refused = map->refused && map->refused == link->generation;
    *should_renew = !map->index.header && !was_refused;
    lock_release(&map->lock);
    return result;
}

static inline enum map_result map_read(struct map *map, struct link *link,
                                       struct map_reading *reading, struct error *error) {
    bool should_renew;
    enum map_result result = map_try(map, link, reading, &should_renew);
    if (should_renew) {
        if (map_renew(map, link, error) < 0)
            return MAP_FAILURE;
        result = map_try(map, link, reading, &should_renew);
    }
    if (result == MAP_FAILURE)
        error_memory(error);
    return result;
}

static int match_read(const struct map *map, struct map_reading *reading) {
    return match_find(&map->index, reading->host, reading->partition, date_now(), reading->match);
}

static void match_discard(struct map_reading *reading) {
    match_free(reading->match);
}

enum map_result map_match(struct map *map, struct link *link, const struct host *host,
                          const char *partition, struct match *match, struct error *error) {
    struct map_reading reading = {match_read, match_discard, partition, host, match};
    return map_read(map, link, &reading, error);
}

static int hosts_read(const struct map *map, struct map_reading *reading) {
    return match_hosts_under(&map->index, reading->domains, reading->partition, reading->hosts);
}

static void hosts_discard(struct map_reading *reading) {
    json_array_clear(reading->hosts);
}

enum map_result map_hosts_under(struct map *map, struct link *link, const json_t *domains,
                                const char *partition, json_t *hosts, struct error *error) {
    struct map_reading reading = {hosts_read, hosts_discard, partition, .domains = domains,
                                  .hosts = hosts};
    return map_read(map, link, &reading, error);
}

static int stamp_read(const struct map *map, struct map_reading *reading) {
    reading->stamp = (uint64_t)map->renewals << 32 | map->config_page.page->generation;
    return 0;
}

enum map_result map_config_stamp(struct map *map, struct link *link, uint64_t *stamp,
                                 struct error *error) {
    struct map_reading reading = {stamp_read};
    enum map_result result = map_read(map, link, &reading, error);
    *stamp = reading.stamp;
    return result;
}
