#include "daemon/store/shared/index_loader.h"

enum {
    BATCH_BYTES = 500 << 10,
};

static void *batch_place(void *argument) {
    struct index_loader *loader = argument;
    size_t offset = 0;
    for (const struct record *record;
         !loader->refused && (record = records_next(&loader->placing, &offset));)
        if (!index_writer_has_room(loader->entries, 1, record_size(record)) ||
            !index_writer_put(loader->entries, record))
            loader->refused = record;
    return NULL;
}

static void batch_await(struct index_loader *loader) {
    if (loader->running)
        pthread_join(loader->thread, NULL);
    loader->running = false;
}

/* With no thread to be had, or none worth starting, this one does the work. */
static int batch_hand_over(struct index_loader *loader, bool aside, struct error *error) {
    batch_await(loader);
    if (!loader->refused) {
        struct buffer placed = loader->placing;
        loader->placing = loader->filling;
        loader->filling = placed;
        buffer_truncate(&loader->filling, 0);
        loader->running = aside && pthread_create(&loader->thread, NULL, batch_place, loader) == 0;
        if (loader->running)
            return 0;
        batch_place(loader);
    }
    return loader->refused ? error_invalid(error, "entry %lld repeats another",
                                           (long long)loader->refused->source_id)
                           : 0;
}

int index_loader_add(struct index_loader *loader, const struct entry *entry, struct error *error) {
    if (!records_append(&loader->filling, entry))
        return error_memory(error);
    return loader->filling.length < BATCH_BYTES ? 0 : batch_hand_over(loader, true, error);
}

int index_loader_finish(struct index_loader *loader, int result, struct error *error) {
    if (result == 0)
        result = batch_hand_over(loader, false, error);
    batch_await(loader);
    buffer_free(&loader->filling);
    buffer_free(&loader->placing);
    return result;
}
