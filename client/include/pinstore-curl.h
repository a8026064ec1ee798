/*
 * pinstore for libcurl 7.88 or later, built on OpenSSL. It is all in this header, so that
 * libpinstore does not need libcurl.
 *
 *     struct pinstore_curl guard;
 *     if (pinstore_curl_setup(&guard, store, curl) == CURLE_OK)
 *         result = curl_easy_perform(curl);
 *
 * If the transfer fails and pinstore_curl_error_code() is not 0, pinstore_curl_error() says why.
 */
#ifndef PINSTORE_CURL_H
#define PINSTORE_CURL_H

#include <curl/curl.h>
#include <stdlib.h>
#include <string.h>

#include "pinstore.h"

/* One for each easy handle. It must stay in place for as long as any handle is set up with it. */
struct pinstore_curl {
    struct pinstore *store;
    CURL *curl;
    /* You may set these after pinstore_curl_setup(). */
    unsigned note_flags;
    /* Told of each pinning header, with the result of pinstore_note_response(). */
    void (*on_note)(const char *header_name, int result, void *data);
    void *data;

    /* The rest is this header's own. */
    const char *impl_identity;
    int impl_awaits_headers;
    struct pinstore_impl_result impl_result;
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

static inline const char *pinstore_curl_impl_text(CURL *curl, CURLINFO which) {
    char *text = NULL;
    return curl_easy_getinfo(curl, which, &text) == CURLE_OK ? text : NULL;
}

static inline long pinstore_curl_impl_number(CURL *curl, CURLINFO which) {
    long number = 0;
    return curl_easy_getinfo(curl, which, &number) == CURLE_OK ? number : 0;
}

/* The connection to the origin, or NULL. */
static inline SSL *pinstore_curl_impl_ssl(CURL *curl, const char *host) {
    struct curl_tlssessioninfo *info = NULL;
    if (curl_easy_getinfo(curl, CURLINFO_TLS_SSL_PTR, &info) != CURLE_OK)
        return NULL;
    return pinstore_impl_origin(pinstore_curl_impl_text(curl, CURLINFO_SCHEME), host,
                                (SSL *)info->internals,
                                pinstore_curl_impl_text(curl, CURLINFO_LOCAL_IP),
                                (int)pinstore_curl_impl_number(curl, CURLINFO_LOCAL_PORT));
}

/* libcurl's own handles for DNS over HTTPS come here too. */
static inline CURLcode pinstore_curl_impl_context(CURL *curl, void *context, void *data) {
    struct pinstore_curl *guard = (struct pinstore_curl *)data;
    int port = 0;
    char *host = pinstore_curl_impl_host(curl, &port);
    int guarded = host && pinstore_enforce(guard->store, (SSL_CTX *)context) == 0 &&
                  pinstore_set_origin((SSL_CTX *)context, host, port) == 0;
    curl_free(host);
    if (curl == guard->curl)
        pinstore_impl_keep(&guard->impl_result);
    pinstore_impl_watch((SSL_CTX *)context, curl == guard->curl ? &guard->impl_result : NULL);
    return guarded ? CURLE_OK : CURLE_ABORTED_BY_CALLBACK;
}

/*
 * curl_easy_duphandle() copies our callbacks and their guard, and libcurl does not tell the one
 * below which handle it runs for. But the peer's address that it is given is the handle's own
 * buffer, which CURLINFO_PRIMARY_IP also returns. So the pointer tells a copy from the original.
 */
static inline int pinstore_curl_impl_is_copy(const struct pinstore_curl *guard, const char *peer) {
    return peer != guard->impl_identity;
}

/* Runs before each request: on a new connection, a reused one, and each hop of a redirect. */
static inline int pinstore_curl_impl_request(void *data, char *peer, char *local, int peer_port,
                                             int local_port) {
    struct pinstore_curl *guard = (struct pinstore_curl *)data;
    (void)local;
    (void)peer_port;
    (void)local_port;
    if (pinstore_curl_impl_is_copy(guard, peer)) {
        pinstore_impl_refuse_copy();
        return CURL_PREREQFUNC_ABORT;
    }
    int port = 0;
    char *host = pinstore_curl_impl_host(guard->curl, &port);
    int result =
        pinstore_impl_admit(guard->store, pinstore_curl_impl_text(guard->curl, CURLINFO_SCHEME),
                            host, port, pinstore_curl_impl_ssl(guard->curl, host));
    curl_free(host);
    pinstore_impl_keep(&guard->impl_result);
    guard->impl_awaits_headers = result >= 0;
    return result >= 0 ? CURL_PREREQFUNC_OK : CURL_PREREQFUNC_ABORT;
}

/*
 * FTP, IMAP, POP3 and SMTP log in before the request, just after the server's greeting. Where
 * cleartext is forbidden, libcurl is told at each reply to insist on STARTTLS.
 */
static inline int pinstore_curl_impl_greeting(struct pinstore_curl *guard, const char *line,
                                              size_t size) {
    int is_reply = size > 0 && strchr("0123456789+*", line[0]);
    if (!is_reply || !pinstore_impl_may_forbid_cleartext(guard->store))
        return 1;
    if (!pinstore_impl_starttls(pinstore_curl_impl_text(guard->curl, CURLINFO_SCHEME)))
        return 1;
    int port = 0;
    char *host = pinstore_curl_impl_host(guard->curl, &port);
    int result = 0;
    if (!pinstore_curl_impl_ssl(guard->curl, host))
        result = pinstore_check_cleartext(guard->store, host);
    curl_free(host);
    if (result < 0)
        pinstore_impl_keep(&guard->impl_result);
    if (result == PINSTORE_ERROR_VIOLATION)
        return curl_easy_setopt(guard->curl, CURLOPT_USE_SSL, (long)CURLUSESSL_ALL) == CURLE_OK;
    return result == 0;
}

static inline void pinstore_curl_impl_note(struct pinstore_curl *guard, const char *name,
                                           unsigned flags) {
    struct curl_header *header = NULL;
    /* The first of its name, and never one from a proxy, a 1xx response or a trailer. */
    if (curl_easy_header(guard->curl, name, 0, CURLH_HEADER, -1, &header) == CURLHE_OK) {
        int result = pinstore_note_response(guard->store, pinstore_curl_impl_ssl(guard->curl, NULL),
                                            header->value, flags | guard->note_flags);
        if (guard->on_note)
            guard->on_note(name, result, guard->data);
    }
}

/*
 * Notes a response's pins as its headers end. If you set a CURLOPT_HEADERFUNCTION of your own,
 * pass each line on to this one, with the guard.
 */
static inline size_t pinstore_curl_header(char *line, size_t size, size_t count, void *data) {
    struct pinstore_curl *guard = (struct pinstore_curl *)data;
    if (guard->impl_awaits_headers && size * count > 0 && (line[0] == '\r' || line[0] == '\n')) {
        pinstore_curl_impl_note(guard, "Public-Key-Pins", 0);
        pinstore_curl_impl_note(guard, "Public-Key-Pins-Report-Only", PINSTORE_REPORT_ONLY);
        guard->impl_awaits_headers =
            pinstore_curl_impl_number(guard->curl, CURLINFO_RESPONSE_CODE) < 200;
    }
    return pinstore_curl_impl_greeting(guard, line, size * count) ? size * count : 0;
}

/* The failure that ended this handle's transfer, or 0, given what that transfer returned. */
static inline int pinstore_curl_error_code(const struct pinstore_curl *guard, CURLcode result) {
    /* A transfer that ends in any other way may not have reached the guard at all. */
    static const CURLcode caused[] = {CURLE_ABORTED_BY_CALLBACK, CURLE_PEER_FAILED_VERIFICATION,
                                      CURLE_QUIC_CONNECT_ERROR,  CURLE_RECV_ERROR,
                                      CURLE_SEND_ERROR,          CURLE_SEND_FAIL_REWIND,
                                      CURLE_SSL_CONNECT_ERROR,   CURLE_TOO_MANY_REDIRECTS,
                                      CURLE_USE_SSL_FAILED,      CURLE_WRITE_ERROR};
    for (size_t i = 0; i < sizeof(caused) / sizeof(caused[0]); i++)
        if (result == caused[i])
            return guard->impl_result.code;
    return 0;
}

static inline const char *pinstore_curl_error(const struct pinstore_curl *guard, CURLcode result) {
    return pinstore_curl_error_code(guard, result) ? guard->impl_result.text : "";
}

/*
 * Makes the handle enforce, note and report. It sets CURLOPT_SSL_CTX_FUNCTION,
 * CURLOPT_PREREQFUNCTION and CURLOPT_HEADERFUNCTION, and their data. If it does not return
 * CURLE_OK, make no transfer. Call it again after curl_easy_reset(), and on each copy that
 * curl_easy_duphandle() makes.
 */
static inline CURLcode pinstore_curl_setup(struct pinstore_curl *guard, struct pinstore *store,
                                           CURL *curl) {
    const char *tls = curl_version_info(CURLVERSION_NOW)->ssl_version;
    memset(guard, 0, sizeof(*guard));
    guard->store = store;
    guard->curl = curl;
    if (!store || !curl)
        return CURLE_OUT_OF_MEMORY;
    guard->impl_identity = pinstore_curl_impl_text(curl, CURLINFO_PRIMARY_IP);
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
