/*
 * pinstore for libcurl 7.88 or later, built on OpenSSL. It is all in this header, so that
 * libpinstore does not need libcurl.
 *
 *     struct pinstore_curl guard;
 *     if (pinstore_curl_setup(&guard, store, curl) == CURLE_OK)
 *         result = curl_easy_perform(curl);
 *
 * If the transfer fails and pinstore_error_code() is not 0, pinstore_error() says why.
 */
#ifndef PINSTORE_CURL_H
#define PINSTORE_CURL_H

#include <curl/curl.h>
#include <stdlib.h>
#include <string.h>

#include "pinstore.h"

/* One for each easy handle. It must stay in place for as long as the handle makes transfers. */
struct pinstore_curl {
    struct pinstore *store;
    CURL *curl;
    /* You may set these after pinstore_curl_setup(). */
    unsigned note_flags;
    /* Told of each pinning header, with the result of pinstore_note_response(). */
    void (*on_note)(const char *header_name, int result, void *data);
    void *data;
};

/* The pinstore_curl_impl_ functions are this header's own. */

/* The host of the request in hand, for curl_free(); or NULL. */
static inline char *pinstore_curl_impl_host(CURL *curl, int *port) {
    CURLU *url = curl_url();
    char *text = NULL, *host = NULL, *digits = NULL;
    if (url && curl_easy_getinfo(curl, CURLINFO_EFFECTIVE_URL, &text) == CURLE_OK &&
        curl_url_set(url, CURLUPART_URL, text, CURLU_GUESS_SCHEME) == CURLUE_OK &&
        curl_url_get(url, CURLUPART_PORT, &digits, CURLU_DEFAULT_PORT) == CURLUE_OK) {
        *port = (int)strtol(digits, NULL, 10);
        /* In the C locale libcurl cannot convert a name, and then the daemon does. */
        if (curl_url_get(url, CURLUPART_HOST, &host, CURLU_PUNYCODE) != CURLUE_OK)
            curl_url_get(url, CURLUPART_HOST, &host, 0);
    }
    curl_free(digits);
    curl_url_cleanup(url);
    return host;
}

/* https, wss, ftps and the like end in s. With any other scheme, TLS can only be a proxy's. */
static inline int pinstore_curl_impl_cleartext(CURL *curl) {
    char *scheme = NULL;
    return curl_easy_getinfo(curl, CURLINFO_SCHEME, &scheme) == CURLE_OK && scheme &&
           (strlen(scheme) < 3 || !strchr("sS", scheme[strlen(scheme) - 1]));
}

/* The connection to the origin, or NULL. */
static inline SSL *pinstore_curl_impl_ssl(CURL *curl) {
    struct curl_tlssessioninfo *info = NULL;
    if (pinstore_curl_impl_cleartext(curl) ||
        curl_easy_getinfo(curl, CURLINFO_TLS_SSL_PTR, &info) != CURLE_OK)
        return NULL;
    return (SSL *)info->internals;
}

static inline CURLcode pinstore_curl_impl_context(CURL *curl, void *context, void *data) {
    struct pinstore_curl *guard = (struct pinstore_curl *)data;
    int port = 0;
    char *host = pinstore_curl_impl_host(curl, &port);
    int guarded = host && pinstore_enforce(guard->store, (SSL_CTX *)context) == 0 &&
                  pinstore_set_origin((SSL_CTX *)context, host, port) == 0;
    curl_free(host);
    return guarded ? CURLE_OK : CURLE_ABORTED_BY_CALLBACK;
}

/* Runs before each request: on a new connection, a reused one, and each hop of a redirect. */
static inline int pinstore_curl_impl_request(void *data, char *peer, char *local, int peer_port,
                                             int local_port) {
    struct pinstore_curl *guard = (struct pinstore_curl *)data;
    int port = 0;
    char *host = pinstore_curl_impl_host(guard->curl, &port);
    int result = PINSTORE_ERROR_MEMORY;
    if (host && pinstore_curl_impl_cleartext(guard->curl))
        result = pinstore_check_cleartext(guard->store, host);
    else if (host)
        result = pinstore_recheck(guard->store, pinstore_curl_impl_ssl(guard->curl), host);
    (void)peer;
    (void)local;
    (void)peer_port;
    (void)local_port;
    curl_free(host);
    return result >= 0 ? CURL_PREREQFUNC_OK : CURL_PREREQFUNC_ABORT;
}

static inline void pinstore_curl_impl_note(struct pinstore_curl *guard, const char *name,
                                           unsigned flags) {
    struct curl_header *header = NULL;
    /* The first of its name, and never one from a proxy, a 1xx response or a trailer. */
    if (curl_easy_header(guard->curl, name, 0, CURLH_HEADER, -1, &header) == CURLHE_OK) {
        int result = pinstore_note_response(guard->store, pinstore_curl_impl_ssl(guard->curl),
                                            header->value, flags | guard->note_flags);
        if (guard->on_note)
            guard->on_note(name, result, guard->data);
    }
}

/*
 * Notes a response's pins as its headers end. If you set a CURLOPT_HEADERFUNCTION of your own,
 * pass each line on to this one, with the guard.
 */
static inline size_t pinstore_curl_header(char *line, size_t size, size_t count, void *guard) {
    if (size * count > 0 && (line[0] == '\r' || line[0] == '\n')) {
        pinstore_curl_impl_note((struct pinstore_curl *)guard, "Public-Key-Pins", 0);
        pinstore_curl_impl_note((struct pinstore_curl *)guard, "Public-Key-Pins-Report-Only",
                                PINSTORE_REPORT_ONLY);
    }
    return size * count;
}

/*
 * Makes the handle enforce, note and report. It sets CURLOPT_SSL_CTX_FUNCTION,
 * CURLOPT_PREREQFUNCTION and CURLOPT_HEADERFUNCTION, and their data. If it does not return
 * CURLE_OK, make no transfer.
 */
static inline CURLcode pinstore_curl_setup(struct pinstore_curl *guard, struct pinstore *store,
                                           CURL *curl) {
    const char *tls = curl_version_info(CURLVERSION_NOW)->ssl_version;
    memset(guard, 0, sizeof(*guard));
    guard->store = store;
    guard->curl = curl;
    if (!store || !curl)
        return CURLE_OUT_OF_MEMORY;
    /* With several TLS libraries built in, those not in use stand in brackets. */
    if (!tls || !strstr(tls, "OpenSSL/") || strstr(tls, "(OpenSSL/") ||
        curl_easy_setopt(curl, CURLOPT_SSL_CTX_FUNCTION, pinstore_curl_impl_context) ||
        curl_easy_setopt(curl, CURLOPT_SSL_CTX_DATA, guard) ||
        curl_easy_setopt(curl, CURLOPT_PREREQFUNCTION, pinstore_curl_impl_request) ||
        curl_easy_setopt(curl, CURLOPT_PREREQDATA, guard) ||
        curl_easy_setopt(curl, CURLOPT_HEADERFUNCTION, pinstore_curl_header) ||
        curl_easy_setopt(curl, CURLOPT_HEADERDATA, guard))
        return CURLE_NOT_BUILT_IN;
    return CURLE_OK;
}

#endif
