#include "client/store/handle.h"

#include <stdlib.h>
#include <string.h>

#include "client/base/table.h"
#include "client/store/guard_mode.h"
#include "client/store/result.h"
#include "common/default_path.h"
#include "common/text.h"

enum {
    DEFAULT_TIMEOUT = 5000,
};

/* From each handle to itself. */
static struct table handles;

static void handle_forked(void *handle, void *context) {
    struct pinstore *store = handle;
    (void)context;
    link_forked(&store->link);
    map_forked(&store->map);
    policy_cache_forked(&store->policy_cache);
    lock_recover(&store->published.lock);
}

static void on_fork_child(void) {
    table_each(&handles, handle_forked, NULL);
}

static void process_prepare(void) {
    pthread_atfork(NULL, NULL, on_fork_child);
    /* Seeds jansson, unless that has been done; on first use it is not safe between threads. */
    json_object_seed(0);
}

static bool text_replace(char **field, const char *text) {
    char *copy = text ? strdup(text) : NULL;
    if (text && !copy)
        return false;
    free(*field);
    *field = copy;
    return true;
}

static bool variable_take(char **field, const char *name) {
    const char *value = secure_getenv(name);
    if (!value || !*value)
        return true;
    return text_replace(field, value);
}

static int app_validate(const char *name, struct error *error) {
    if (!*name || strlen(name) > NAME_MAX || !text_is_utf8(name))
        return error_invalid(error, "an app's name must be 1 to %d bytes of UTF-8", NAME_MAX);
    return 0;
}

struct pinstore *pinstore_new(void) {
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, process_prepare);
    struct pinstore *store = malloc(sizeof(*store));
    if (!store)
        return NULL;
    *store =
        (struct pinstore){.map.lock = LOCK_INITIALIZER,
                          .link = {.lock = LOCK_INITIALIZER, .timeout = DEFAULT_TIMEOUT, .fd = -1},
                          .published.lock = LOCK_INITIALIZER,
                          .policy_cache.lock = LOCK_INITIALIZER,
                          .references = 1};
    if (!table_put(&handles, store, store) ||
        !variable_take(&store->link.path, "PINSTORE_SOCKET") ||
        !variable_take(&store->partition, "PINSTORE_PARTITION") ||
        !variable_take(&store->app, "PINSTORE_APP")) {
        pinstore_free(store);
        return NULL;
    }
    struct error error;
    store->bad_partition = store->partition && partition_validate(store->partition, &error) < 0;
    store->bad_app = store->app && app_validate(store->app, &error) < 0;
    return store;
}

struct pinstore *handle_retain(struct pinstore *store) {
    store->references++;
    return store;
}

void pinstore_free(struct pinstore *store) {
    if (!store || --store->references > 0)
        return;
    table_take(&handles, store);
    link_close(&store->link);
    map_drop(&store->map);
    published_reader_drop(&store->published);
    private_notes_end(&store->private_notes);
    policy_cache_reset(&store->policy_cache, 0, NULL);
    if (store->system_anchors)
        store->system_anchors_free(store->system_anchors);
    if (store->system_ca_pins)
        buffer_free(store->system_ca_pins);
    free(store->system_ca_pins);
    free(store->link.path);
    free(store->partition);
    free(store->app);
    free(store);
}

int handle_enter(const struct pinstore *store) {
    result_clear();
    if (!store)
        return result_memory();
    if (store->bad_app)
        return result_set(PINSTORE_ERROR_INVALID, "PINSTORE_APP must be 1 to 255 bytes of UTF-8");
    if (store->bad_partition)
        return result_set(PINSTORE_ERROR_INVALID,
                          "PINSTORE_PARTITION must be 1 to 255 bytes of UTF-8");
    return 0;
}

int handle_enter_for(const struct pinstore *store, const char *host) {
    int result = handle_enter(store);
    if (result < 0)
        return result;
    if (!host)
        return result_set(PINSTORE_ERROR_INVALID, "no host was given");
    return 0;
}

const char *handle_partition(const struct pinstore *store) {
    return store->partition ? store->partition : "";
}

bool handle_leaves_no_trace(const struct pinstore *store) {
    if (private_notes_are_on(&store->private_notes))
        return true;
    return guard_mode && guard_mode->program_is_private();
}

static int socket_validate(const char *path, struct error *error) {
    struct sockaddr_un address;
    return socket_address_make(path, &address, error);
}

static int setting_replace(char **field, const char *text,
                           int (*validate)(const char *text, struct error *error)) {
    struct error error;
    result_clear();
    if (text && validate(text, &error) < 0)
        return result_from_error(&error);
    if (!text_replace(field, text))
        return result_memory();
    return 0;
}

int pinstore_set_socket(struct pinstore *store, const char *path) {
    if (!store)
        return result_memory();
    int result = setting_replace(&store->link.path, path, socket_validate);
    if (result < 0)
        return result;
    store->link.path_is_default = false;
    link_close(&store->link);
    map_drop(&store->map);
    return 0;
}

int pinstore_set_partition(struct pinstore *store, const char *name) {
    if (!store)
        return result_memory();
    int result = setting_replace(&store->partition, name, partition_validate);
    if (result < 0)
        return result;
    store->bad_partition = false;
    return 0;
}

int pinstore_set_app(struct pinstore *store, const char *name) {
    if (!store)
        return result_memory();
    int result = setting_replace(&store->app, name, app_validate);
    if (result < 0)
        return result;
    store->bad_app = false;
    policy_cache_reset(&store->policy_cache, 0, NULL);
    return 0;
}

int pinstore_set_private(struct pinstore *store, int on) {
    result_clear();
    if (!store)
        return result_memory();
    if (!on)
        private_notes_end(&store->private_notes);
    else if (!private_notes_start(&store->private_notes))
        return result_memory();
    return 0;
}

int pinstore_set_timeout(struct pinstore *store, int milliseconds) {
    result_clear();
    if (!store)
        return result_memory();
    if (milliseconds <= 0)
        return result_set(PINSTORE_ERROR_INVALID, "the time-out must be at least 1 ms");
    store->link.timeout = milliseconds;
    return 0;
}
