#include "client/openssl/guard.h"

#include <netinet/in.h>
#include <openssl/err.h>
#include <string.h>

#include "client/core/result.h"

const struct observer *guard_observer;

static int guard_index = -1, name_index = -1;

static void guard_release(void *parent, void *data, CRYPTO_EX_DATA *all, int index, long number,
                          void *argument) {
    struct guard *guard = data;
    (void)parent, (void)all, (void)index, (void)number, (void)argument;
    if (guard)
        pinstore_free(guard->store);
    free(guard);
}

static void name_release(void *parent, void *data, CRYPTO_EX_DATA *all, int index, long number,
                         void *argument) {
    (void)parent, (void)all, (void)index, (void)number, (void)argument;
    free(data);
}

/* SSL_dup() would otherwise share the pointer. */
static int name_forget(CRYPTO_EX_DATA *to, const CRYPTO_EX_DATA *from, void **data, int index,
                       long number, void *argument) {
    (void)to, (void)from, (void)index, (void)number, (void)argument;
    *data = NULL;
    return 1;
}

static void indexes_make(void) {
    guard_index = SSL_CTX_get_ex_new_index(0, NULL, NULL, NULL, guard_release);
    name_index = SSL_get_ex_new_index(0, NULL, NULL, name_forget, name_release);
}

static bool indexes_exist(void) {
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, indexes_make);
    return guard_index >= 0 && name_index >= 0;
}

struct guard *guard_get(const SSL_CTX *context) {
    return context && indexes_exist() ? SSL_CTX_get_ex_data(context, guard_index) : NULL;
}

struct guard *guard_new(struct pinstore *store, SSL_CTX *context) {
    struct guard *guard = indexes_exist() ? calloc(1, sizeof(*guard)) : NULL;
    if (!guard || !SSL_CTX_set_ex_data(context, guard_index, guard)) {
        free(guard);
        return NULL;
    }
    guard->store = handle_retain(store);
    return guard;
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

static struct name_text name_find(SSL *ssl) {
    const struct guard *guard = guard_get(SSL_get_SSL_CTX(ssl));
    const char *name = SSL_get_servername(ssl, TLSEXT_NAMETYPE_host_name);
    char *address = NULL;
    if (!name)
        name = X509_VERIFY_PARAM_get0_host(SSL_get0_param(ssl), 0);
    if (!name) {
        ERR_set_mark();
        name = address = X509_VERIFY_PARAM_get1_ip_asc(SSL_get0_param(ssl));
        ERR_pop_to_mark();
    }
    if (!name && guard && guard->origin.is_address)
        name = guard->origin.name;
    struct name_text out;
    snprintf(out.text, sizeof(out.text), "%s", name ? name : "");
    OPENSSL_free(address);
    return out;
}

struct name_text guard_name(SSL *ssl) {
    const char *kept = indexes_exist() && SSL_get_state(ssl) != TLS_ST_BEFORE
                           ? SSL_get_ex_data(ssl, name_index)
                           : NULL;
    if (!kept)
        return name_find(ssl);
    struct name_text out;
    snprintf(out.text, sizeof(out.text), "%s", kept);
    return out;
}

bool guard_keep_name(SSL *ssl) {
    char *old = SSL_get_ex_data(ssl, name_index);
    if (old && SSL_renegotiate_pending(ssl))
        return true;
    char *name = strdup(name_find(ssl).text);
    bool kept = name && SSL_set_ex_data(ssl, name_index, name);
    free(kept ? old : name);
    return kept;
}

int guard_port(SSL *ssl, const struct host *host) {
    const struct guard *guard = guard_get(SSL_get_SSL_CTX(ssl));
    if (guard && guard->origin_port &&
        (!*guard->origin.name || strcmp(guard->origin.name, host->name) == 0))
        return guard->origin_port;
    union {
        struct sockaddr any;
        struct sockaddr_in ipv4;
        struct sockaddr_in6 ipv6;
    } peer = {.ipv6 = {0}};
    socklen_t size = sizeof(peer);
    if (getpeername(SSL_get_fd(ssl), &peer.any, &size) == 0 &&
        (peer.any.sa_family == AF_INET || peer.any.sa_family == AF_INET6))
        return ntohs(peer.any.sa_family == AF_INET ? peer.ipv4.sin_port : peer.ipv6.sin6_port);
    return guard_observer ? guard_observer->port() : 0;
}
