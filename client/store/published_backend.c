/* Answers come from the published files, which hold the admin and preload entries. */
#include "client/store/backend.h"
#include "client/store/guard_mode.h"
#include "common/date.h"

/* Locks the files and brings them up to date. Call files_leave() whatever the result. */
static int files_enter(struct published_reader *reader, int *cancellation, struct error *error) {
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, cancellation);
    lock_take(&reader->lock);
    if (published_reader_refresh(reader, error) < 0)
        return -1;
    if (reader->is_stale && !reader->is_disabled && guard_mode)
        guard_mode->say_files_hidden(reader->files[PUBLISHED_ADMIN] != NULL);
    return 0;
}

static void files_leave(struct published_reader *reader, int cancellation) {
    lock_release(&reader->lock);
    pthread_setcancelstate(cancellation, NULL);
}

static int file_match(const struct published_reader *reader, enum published_part part,
                      const struct host *host, struct match *match, struct error *error) {
    const struct mapped_file *file = published_reader_file(reader, part);
    *match = (struct match){0};
    int result = file ? match_find(&file->view.index, host, NULL, date_now(), match) : 0;
    if (result == MATCH_DAMAGED)
        return published_reader_blame(reader, part, error);
    return result < 0 ? error_memory(error) : 0;
}

/* The preloaded entries count from the config's file, and all else from the admin's. */
static int files_match(const struct published_reader *reader, struct host_pins *pins,
                       struct error *error) {
    struct match match, preloaded;
    if (file_match(reader, PUBLISHED_CONFIG, &pins->host, &preloaded, error) < 0)
        return -1;
    if (file_match(reader, PUBLISHED_ADMIN, &pins->host, &match, error) < 0) {
        match_free(&preloaded);
        return -1;
    }
    free(match.best[SOURCE_PRELOAD]);
    match.best[SOURCE_PRELOAD] = preloaded.best[SOURCE_PRELOAD];
    preloaded.best[SOURCE_PRELOAD] = NULL;
    match_free(&preloaded);
    host_pins_take_match(pins, &match);
    return 0;
}

static int published_lookup(struct pinstore *store, const char *name, struct host_pins *pins,
                            struct error *error) {
    if (host_canonicalize(name, &pins->host, error) < 0)
        return -1;
    int cancellation;
    int result = files_enter(&store->published, &cancellation, error);
    if (result == 0)
        result = files_match(&store->published, pins, error);
    files_leave(&store->published, cancellation);
    return result;
}

static int files_hosts_under(struct published_reader *reader, const json_t *domains, json_t *hosts,
                             struct error *error) {
    if (published_reader_check_whole(reader, error) < 0)
        return -1;
    for (enum published_part part = 0; part < PUBLISHED_PARTS; part++) {
        const struct mapped_file *file = published_reader_file(reader, part);
        if (file && match_hosts_under(&file->view.index, domains, NULL, hosts) < 0)
            return error_memory(error);
    }
    return 0;
}

static int published_hosts_under(struct pinstore *store, const json_t *domains, json_t *hosts,
                                 struct error *error) {
    int cancellation;
    int result = files_enter(&store->published, &cancellation, error);
    if (result == 0)
        result = files_hosts_under(&store->published, domains, hosts, error);
    files_leave(&store->published, cancellation);
    return result;
}

static int published_find_bypass(struct pinstore *store, const char *host, struct path_list paths,
                                 struct bypass_cas *found, struct error *error) {
    (void)host;
    found->count = 0;
    int cancellation;
    int result = files_enter(&store->published, &cancellation, error);
    const struct mapped_file *config = published_reader_file(&store->published, PUBLISHED_CONFIG);
    if (result == 0 && config)
        paths_find_bypass(paths, config->view.bypass, config->view.bypass_count, found);
    files_leave(&store->published, cancellation);
    return result;
}

const struct backend published_backend = {published_lookup, published_hosts_under,
                                          published_find_bypass};
