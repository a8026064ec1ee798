#include "client/openssl/context.h"

#include "client/base/table.h"
#include "client/openssl/ex_data.h"
#include "client/store/result.h"

/* From SSL_CTX to struct guarded_context. */
static struct table contexts;

static void context_forget(void *context) {
    struct guarded_context *guarded = table_take(&contexts, context);
    if (guarded)
        pinstore_free(guarded->store);
    free(guarded);
}

/* One that lacks our extension has taken the address of a context that died unseen. */
struct guarded_context *context_find(const SSL_CTX *context) {
    struct guarded_context *guarded = table_get(&contexts, context);
    if (!guarded || !SSL_CTX_has_client_custom_ext(context, guarded->extension))
        return NULL;
    return guarded;
}

struct guarded_context *context_add(struct pinstore *store, SSL_CTX *context, unsigned extension) {
    /* Not at a birth, which is when a guard adds its entry. */
    static struct object_watch watch = {CRYPTO_EX_INDEX_SSL_CTX, context_forget, false};
    if (!object_watch_start(&watch))
        return NULL;
    context_forget(context);
    struct guarded_context *guarded = calloc(1, sizeof(*guarded));
    if (!guarded || !table_put(&contexts, context, guarded)) {
        free(guarded);
        return NULL;
    }
    guarded->store = handle_retain(store);
    guarded->extension = extension;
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
