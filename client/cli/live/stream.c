#include "client/cli/live/stream.h"

#include <poll.h>
#include <string.h>

#include "client/cli/transfer.h"

enum {
    SECONDS = 10,
    /* Mail servers hold their greeting back on purpose, to catch out spammers. */
    SMTP_SECONDS = 30,
};

static int64_t milliseconds_now(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (int64_t)now.tv_sec * 1000 + now.tv_nsec / 1000000;
}

/* As curl chooses it. Programs that speak STARTTLS pay no heed to https_proxy. */
static const char *proxy_of(const struct probe_settings *route, const struct target *target) {
    static const char *const variables[] = {"https_proxy", "HTTPS_PROXY", "all_proxy", "ALL_PROXY"};
    if (route->proxy)
        return route->proxy;
    for (size_t i = target->starttls == STARTTLS_NONE ? 0 : 2; i < COUNT_OF(variables); i++) {
        const char *value = getenv(variables[i]);
        if (value && *value)
            return value;
    }
    return "";
}

/* With http:// and no request, libcurl makes the connection and leaves TLS to us. */
static CURL *handle_new(const char *host, int port, const char *proxy) {
    char url[sizeof("http://") + sizeof(struct target_text)];
    snprintf(url, sizeof(url), "http://%s", target_format(host, port).text);
    CURL *curl = curl_easy_init();
    if (curl && !curl_easy_setopt(curl, CURLOPT_URL, url) &&
        !curl_easy_setopt(curl, CURLOPT_CONNECT_ONLY, 1L) &&
        !curl_easy_setopt(curl, CURLOPT_NOSIGNAL, 1L) &&
        !curl_easy_setopt(curl, CURLOPT_USERAGENT, "pinstore/" PINSTORE_VERSION) &&
        !curl_easy_setopt(curl, CURLOPT_HTTPPROXYTUNNEL, 1L) &&
        !curl_easy_setopt(curl, CURLOPT_PROXY, proxy))
        return curl;
    curl_easy_cleanup(curl);
    return NULL;
}

static curl_socket_t on_socket(void *direct, curlsocktype purpose, struct curl_sockaddr *address) {
    (void)purpose;
    struct sockaddr_in peer;
    memcpy(&peer, &address->addr, sizeof(peer));
    *(bool *)direct = ntohs(peer.sin_port) == 2;
    return CURL_SOCKET_BAD;
}

/*
 * Only libcurl knows what it makes of no_proxy, and 7.88 has no call to ask. So it is given port 1
 * for the proxy and port 2 for the host, and is denied the socket once it has chosen.
 */
bool route_is_proxied(const struct probe_settings *route, const struct target *target) {
    if (!*proxy_of(route, target))
        return false;
    bool direct = false;
    CURL *curl = handle_new(target->host.name, target->port, "127.0.0.1:1");
    struct curl_slist *host = curl_slist_append(NULL, "::127.0.0.1:2");
    if (curl && host && !curl_easy_setopt(curl, CURLOPT_CONNECT_TO, host) &&
        !curl_easy_setopt(curl, CURLOPT_OPENSOCKETFUNCTION, on_socket) &&
        !curl_easy_setopt(curl, CURLOPT_OPENSOCKETDATA, &direct))
        curl_easy_perform(curl);
    curl_easy_cleanup(curl);
    curl_slist_free_all(host);
    return !direct;
}

static int time_out(struct stream *stream, struct error *error) {
    stream->timed_out = true;
    return error_invalid(error, "timed out: no answer in %d seconds", stream->seconds);
}

static int connection_make(struct stream *stream, bool proxied, struct error *error) {
    char words[CURL_ERROR_SIZE] = "";
    long number = 0;
    curl_easy_setopt(stream->curl, CURLOPT_ERRORBUFFER, words);
    CURLcode code = curl_easy_perform(stream->curl);
    curl_easy_setopt(stream->curl, CURLOPT_ERRORBUFFER, NULL);
    if (code == CURLE_OK)
        return 0;
    if (code == CURLE_OPERATION_TIMEDOUT)
        return time_out(stream, error);
    curl_easy_getinfo(stream->curl, CURLINFO_OS_ERRNO, &number);
    return error_invalid(error, "cannot connect: %s",
                         number && !proxied ? strerror((int)number)
                         : *words           ? words
                                            : curl_easy_strerror(code));
}

int stream_open(struct stream *stream, const struct probe_settings *route,
                const struct target *target, const struct address *address, struct error *error) {
    bool proxied = !*address->text;
    int seconds = target->starttls == STARTTLS_SMTP ? SMTP_SECONDS : SECONDS;
    if (route->seconds > 0)
        seconds = route->seconds;
    CURL *curl = proxied ? handle_new(target->host.name, target->port, proxy_of(route, target))
                         : handle_new(address->text, target->port, "");
    *stream = (struct stream){route, target, curl, seconds, milliseconds_now() + seconds * 1000};
    if (!curl || curl_easy_setopt(curl, CURLOPT_TIMEOUT, (long)seconds) ||
        (proxied && curl_easy_setopt(curl, CURLOPT_RESOLVE, route->resolved)) ||
        (proxied && route->anchors && !transfer_trust(curl, route->anchors)))
        return error_set(error, ERROR_MEMORY, "cannot set up libcurl");
    return connection_make(stream, proxied, error);
}

/* With no events it only checks the time, which a server that never pauses runs out of too. */
static int stream_wait(struct stream *stream, short events, struct error *error) {
    struct pollfd watched = {-1, events};
    int64_t left = stream->deadline - milliseconds_now();
    if (left <= 0)
        return time_out(stream, error);
    if (events && curl_easy_getinfo(stream->curl, CURLINFO_ACTIVESOCKET, &watched.fd) == CURLE_OK)
        poll(&watched, 1, (int)left);
    return 0;
}

int stream_read(struct stream *stream, void *data, int size, struct error *error) {
    for (short events = 0; stream_wait(stream, events, error) == 0; events = POLLIN) {
        size_t count = 0;
        CURLcode code = curl_easy_recv(stream->curl, data, (size_t)size, &count);
        if (code != CURLE_AGAIN)
            return code == CURLE_OK && count > 0
                       ? (int)count
                       : error_invalid(error, "the server closed the connection");
    }
    return -1;
}

int stream_write(struct stream *stream, const void *data, size_t size, struct error *error) {
    for (size_t done = 0; done < size;) {
        size_t count = 0;
        CURLcode code =
            curl_easy_send(stream->curl, (const char *)data + done, size - done, &count);
        if (code != CURLE_OK && code != CURLE_AGAIN)
            return error_invalid(error, "the server closed the connection");
        if (code == CURLE_AGAIN && stream_wait(stream, POLLOUT, error) < 0)
            return -1;
        done += count;
    }
    return 0;
}

void stream_close(struct stream *stream) {
    curl_easy_cleanup(stream->curl);
}
