#include "client/core/handle.h"

#include <stdlib.h>
#include <string.h>

#include "client/core/result.h"
#include "common/place.h"
#include "common/text.h"

enum {
    DEFAULT_TIMEOUT = 5000,
};

static pthread_mutex_t handles_lock = PTHREAD_MUTEX_INITIALIZER;
static LIST_HEAD(, pinstore) handles;

/* No lock may be held across a fork by a thread that the child will not have. */
static void fork_prepare(void) {
    struct pinstore *store;
    pthread_mutex_lock(&handles_lock);
    LIST_FOREACH (store, &handles, all) {
        pthread_mutex_lock(&store->link.lock);
        pthread_mutex_lock(&store->map.lock);
    }
}

static void fork_finish(void) {
    struct pinstore *store;
    LIST_FOREACH (store, &handles, all) {
        pthread_mutex_unlock(&store->map.lock);
        pthread_mutex_unlock(&store->link.lock);
    }
    pthread_mutex_unlock(&handles_lock);
}

/* The socket carries the parent's credentials, which a child that drops them must not keep. */
static void fork_finish_child(void) {
    struct pinstore *store;
    LIST_FOREACH (store, &handles, all) {
        link_close(&store->link);
        store->link.identities++;
    }
    fork_finish();
}

static void process_prepare(void) {
    pthread_atfork(fork_prepare, fork_finish, fork_finish_child);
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
    return text_replace(field, value && *value ? value : NULL);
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
    *store = (struct pinstore){
        .map.lock = PTHREAD_MUTEX_INITIALIZER,
        .link = {.lock = PTHREAD_MUTEX_INITIALIZER, .timeout = DEFAULT_TIMEOUT, .fd = -1},
        .references = 1};
    pthread_mutex_lock(&handles_lock);
    LIST_INSERT_HEAD(&handles, store, all);
    pthread_mutex_unlock(&handles_lock);
    if (!variable_take(&store->link.path, "PINSTORE_SOCKET") ||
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
    pthread_mutex_lock(&handles_lock);
    LIST_REMOVE(store, all);
    pthread_mutex_unlock(&handles_lock);
    link_close(&store->link);
    map_drop(&store->map);
    machine_drop(&store->machine);
    private_drop(&store->private);
    app_copy_drop(&store->app_copy);
    pthread_mutex_destroy(&store->link.lock);
    pthread_mutex_destroy(&store->map.lock);
    if (store->system_anchors)
        store->system_anchors_free(store->system_anchors);
    free(store->link.path);
    free(store->partition);
    free(store->app);
    free(store);
}

int handle_enter(const struct pinstore *store) {
    result_clear();
    if (!store)
        return result_memory();
    if (store->bad_partition || store->bad_app)
        return result_set(PINSTORE_ERROR_INVALID, "%s must be 1 to 255 bytes of UTF-8",
                          store->bad_app ? "PINSTORE_APP" : "PINSTORE_PARTITION");
    return 0;
}

int handle_enter_for(const struct pinstore *store, const char *host) {
    int result = handle_enter(store);
    return result == 0 && !host ? result_set(PINSTORE_ERROR_INVALID, "no host was given") : result;
}

static int socket_validate(const char *path, struct error *error) {
    struct sockaddr_un address;
    return place_socket_address(path, &address, error);
}

static int setting_replace(char **field, const char *text,
                           int (*validate)(const char *text, struct error *error)) {
    struct error error;
    result_clear();
    if (text && validate(text, &error) < 0)
        return result_from_error(&error);
    return text_replace(field, text) ? 0 : result_memory();
}

int pinstore_set_socket(struct pinstore *store, const char *path) {
    int result =
        store ? setting_replace(&store->link.path, path, socket_validate) : result_memory();
    if (store && result == 0) {
        store->link.path_is_default = false;
        link_close(&store->link);
        map_drop(&store->map);
    }
    return result;
}

int pinstore_set_partition(struct pinstore *store, const char *name) {
    int result =
        store ? setting_replace(&store->partition, name, partition_validate) : result_memory();
    if (store && result == 0)
        store->bad_partition = false;
    return result;
}

int pinstore_set_app(struct pinstore *store, const char *name) {
    int result = store ? setting_replace(&store->app, name, app_validate) : result_memory();
    if (store && result == 0) {
        store->bad_app = false;
        app_copy_drop(&store->app_copy);
    }
    return result;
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
