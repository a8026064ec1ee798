#include "client/openssl/guard.h"

#include "client/core/result.h"

static int guard_index = -1;

static void guard_release(void *parent, void *data, CRYPTO_EX_DATA *all, int index, long number,
                          void *argument) {
    struct guard *guard = data;
    (void)parent, (void)all, (void)index, (void)number, (void)argument;
    if (guard)
        pinstore_free(guard->store);
    free(guard);
}

static void index_make(void) {
    guard_index = SSL_CTX_get_ex_new_index(0, NULL, NULL, NULL, guard_release);
}

static bool index_exists(void) {
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, index_make);
    return guard_index >= 0;
}

struct guard *guard_get(const SSL_CTX *context) {
    return context && index_exists() ? SSL_CTX_get_ex_data(context, guard_index) : NULL;
}

struct guard *guard_new(struct pinstore *store, SSL_CTX *context) {
    struct guard *guard = index_exists() ? calloc(1, sizeof(*guard)) : NULL;
    if (!guard || !SSL_CTX_set_ex_data(context, guard_index, guard)) {
        free(guard);
        return NULL;
    }
    guard->store = handle_retain(store);
    return guard;
}

void guard_set_store(struct guard *guard, struct pinstore *store) {
    struct pinstore *earlier = guard->store;
    guard->store = handle_retain(store);
    pinstore_free(earlier);
}

int pinstore_set_origin(SSL_CTX *context, const char *host, int port) {
    struct guard *guard = guard_get(context);
    struct error error;
    result_clear();
    if (!guard || !host || port < 1 || port > UINT16_MAX)
        return result_set(PINSTORE_ERROR_INVALID,
                          "an origin needs a guarded context, a host and a port");
    /* A name that only the daemon can make canonical is taken to match any. */
    if (host_canonicalize(host, &guard->origin, &error) < 0)
        guard->origin = (struct host){0};
    guard->origin_port = port;
    return 0;
}
