#include "client/openssl/guard.h"

#include "client/base/table.h"
#include "client/store/result.h"

/* From SSL_CTX to struct guard. */
static struct table guards;
static bool deaths_are_watched;

/* The slot is not ours to read: programs write to slots that they never reserved. */
static void on_context_free(void *context, void *slot, CRYPTO_EX_DATA *all, int index, long number,
                            void *argument) {
    struct guard *guard = table_take(&guards, context);
    (void)slot, (void)all, (void)index, (void)number, (void)argument;
    if (guard)
        pinstore_free(guard->store);
    free(guard);
}

static void deaths_watch(void) {
    deaths_are_watched = SSL_CTX_get_ex_new_index(0, NULL, NULL, NULL, on_context_free) >= 0;
}

struct guard *guard_get(const SSL_CTX *context) {
    return table_get(&guards, context);
}

struct guard *guard_new(struct pinstore *store, SSL_CTX *context) {
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, deaths_watch);
    if (!deaths_are_watched)
        return NULL;
    struct guard *guard = calloc(1, sizeof(*guard));
    if (!guard || !table_put(&guards, context, guard)) {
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
