#include "client/openssl/context.h"

#include "client/base/table.h"
#include "client/store/result.h"

/* From SSL_CTX to struct guarded_context. */
static struct table guards;
static bool deaths_are_watched;

/* The slot is not ours to read: programs write to slots that they never reserved. */
static void on_context_free(void *context, void *slot, CRYPTO_EX_DATA *all, int index, long number,
                            void *argument) {
    struct guarded_context *guarded = table_take(&guards, context);
    (void)slot, (void)all, (void)index, (void)number, (void)argument;
    if (guarded)
        pinstore_free(guarded->store);
    free(guarded);
}

static void deaths_watch(void) {
    deaths_are_watched = SSL_CTX_get_ex_new_index(0, NULL, NULL, NULL, on_context_free) >= 0;
}

struct guarded_context *context_find(const SSL_CTX *context) {
    return table_get(&guards, context);
}

struct guarded_context *context_add(struct pinstore *store, SSL_CTX *context) {
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, deaths_watch);
    if (!deaths_are_watched)
        return NULL;
    struct guarded_context *guarded = calloc(1, sizeof(*guarded));
    if (!guarded || !table_put(&guards, context, guarded)) {
        free(guarded);
        return NULL;
    }
    guarded->store = handle_retain(store);
    return guarded;
}

void context_set_store(struct guarded_context *guarded, struct pinstore *store) {
    struct pinstore *earlier = guarded->store;
    guarded->store = handle_retain(store);
    pinstore_free(earlier);
}

int pinstore_set_origin(SSL_CTX *context, const char *host, int port) {
    struct guarded_context *guarded = context_find(context);
    struct error error;
    result_clear();
    if (!guarded || !host || port < 1 || port > UINT16_MAX)
        return result_set(PINSTORE_ERROR_INVALID,
                          "an origin needs a guarded context, a host and a port");
    /* A name that only the daemon can make canonical is taken to match any. */
    if (host_canonicalize(host, &guarded->origin, &error) < 0)
        guarded->origin = (struct host){0};
    guarded->origin_port = port;
    return 0;
}
