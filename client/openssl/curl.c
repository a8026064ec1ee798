/* The library's side of pinstore-curl.h: all of it that needs no call to libcurl. */
#include <string.h>

#include "client/core/record.h"
#include "client/openssl/connection.h"
#include "client/openssl/server.h"
#include "client/store/result.h"

enum transport {
    TRANSPORT_CLEARTEXT,
    TRANSPORT_TLS,
    /* TLS if the program asks for it with CURLOPT_USE_SSL. */
    TRANSPORT_STARTTLS,
    /* Neither TLS nor cleartext on a network. */
    TRANSPORT_OTHER,
};

static bool word_is_in(const char *word, const char *const *list) {
    for (; word && *list; list++)
        if (strcasecmp(word, *list) == 0)
            return true;
    return false;
}

static enum transport transport_of(const char *scheme) {
    static const char *const starttls[] = {"ftp", "imap", "ldap", "pop3", "smtp", NULL};
    static const char *const other[] = {"file", "scp", "sftp", NULL};
    size_t length = scheme ? strlen(scheme) : 0;
    if (word_is_in(scheme, starttls))
        return TRANSPORT_STARTTLS;
    if (word_is_in(scheme, other))
        return TRANSPORT_OTHER;
    /* https, wss, ftps and the like; but not ws. */
    if (length > 2 && strchr("sS", scheme[length - 1]))
        return TRANSPORT_TLS;
    return TRANSPORT_CLEARTEXT;
}

static bool sni_is_for(const SSL *ssl, const char *host) {
    const char *sni = SSL_get_servername(ssl, TLSEXT_NAMETYPE_host_name);
    struct host sent, wanted;
    struct error error;
    if (!host || host_canonicalize(host, &wanted, &error) < 0)
        return true;
    if (!sni)
        return wanted.is_address;
    return host_canonicalize(sni, &sent, &error) == 0 && strcmp(sent.name, wanted.name) == 0;
}

SSL *pinstore_impl_origin(const char *scheme, const char *host, SSL *shown,
                          const char *local_address, int local_port) {
    enum transport transport = transport_of(scheme);
    /* Where the origin has no TLS, libcurl shows the proxy's. */
    if (transport == TRANSPORT_STARTTLS && shown && sni_is_for(shown, host))
        return shown;
    if (transport != TRANSPORT_TLS)
        return NULL;
    if (!shown && local_address)
        return connection_find_quic(local_address, local_port);
    return shown;
}

static int cleartext_admit(struct pinstore *store, const char *host, int port) {
    int result = pinstore_check_cleartext(store, host);
    if (result == PINSTORE_ERROR_VIOLATION) {
        struct path no_chain = {0};
        struct pin_violation violation = {.cause = "cleartext traffic is not permitted",
                                          .presented = {host, {&no_chain, 1}, {.port = port}}};
        record_violation(store, &violation);
    }
    return result;
}

/* TLS of another library, such as librtmp's, or a QUIC connection that an unguarded handle made. */
static int hidden_admit(struct pinstore *store, const char *host) {
    struct names names = {0};
    struct peer_hosts hosts;
    list_add(&names.verified, host, strlen(host));
    int result = hosts_gather(store, &names, &(struct leaf){0}, &hosts);
    if (result == 0 && hosts_require_authentication(&hosts))
        result = result_set(PINSTORE_ERROR_VIOLATION,
                            "the host is pinned, and libcurl does not show this connection's TLS");
    hosts_free(&hosts);
    buffer_free(&names.verified);
    return result;
}

/*
 * A connection from the pool that fails the pins is broken, and the request let through to it.
 * Nothing of the request leaves, and libcurl repeats it on a new connection as after any lost one.
 */
static int tls_admit(struct pinstore *store, const char *host, SSL *ssl) {
    struct guarded_connection *connection = connection_find(ssl);
    bool pooled = !connection || connection->carried_request;
    if (connection)
        connection->carried_request = true;
    /* On a lost QUIC connection libcurl gives up instead, which makes this a refusal to log. */
    bool gives_way = pooled && !connection_is_quic(ssl);
    int result = server_check(store, ssl, SSL_get_session(ssl), host,
                              gives_way ? OCCASION_DRY_RUN : OCCASION_REUSE);
    if (result != PINSTORE_ERROR_VIOLATION)
        return result;
    connection_break(ssl);
    return pooled ? 0 : result;
}

int pinstore_impl_admit(struct pinstore *store, const char *scheme, const char *host, int port,
                        SSL *origin) {
    enum transport transport = transport_of(scheme);
    int result = handle_enter(store);
    if (result < 0 || transport == TRANSPORT_OTHER)
        return result;
    if (!host)
        return result_memory();
    if (origin)
        return tls_admit(store, host, origin);
    if (transport == TRANSPORT_TLS)
        return hidden_admit(store, host);
    return cleartext_admit(store, host, port);
}

int pinstore_impl_may_forbid_cleartext(const struct pinstore *store) {
    return store->app != NULL;
}

int pinstore_impl_starttls(const char *scheme) {
    return transport_of(scheme) == TRANSPORT_STARTTLS;
}

int pinstore_impl_refuse_copy(void) {
    return result_set(PINSTORE_ERROR_INVALID,
                      "this libcurl handle is a copy of a guarded one: call "
                      "pinstore_curl_setup() on it, with a guard of its own");
}

void pinstore_impl_watch(SSL_CTX *context, struct pinstore_impl_result *result) {
    struct guarded_context *guarded = context_find(context);
    if (guarded) {
        guarded->for_libcurl = true;
        guarded->watcher = result;
    }
}
