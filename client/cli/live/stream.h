/* Bytes to and from a server, directly or through a proxy, with one deadline for all of them. */
#pragma once

#include <curl/curl.h>
#include <openssl/x509.h>

#include "client/cli/live/addresses.h"

/* How to reach servers. Threads share it, and only read it. */
struct probe_settings {
    /* --proxy, or NULL for what the environment says. */
    const char *proxy;
    /* For the proxy itself: its addresses, and the CAs of its certificate. Either may be NULL. */
    struct curl_slist *resolved;
    STACK_OF(X509) *anchors;
    /* --timeout, or 0 for what suits the protocol. */
    int seconds;
    int retries;
    /* --ehlo; its name is "" for none. */
    struct host own_name;
};

struct stream {
    const struct probe_settings *route;
    const struct target *target;
    CURL *curl;
    int seconds;
    /* In milliseconds of the monotonic clock. */
    int64_t deadline;
    bool timed_out;
};

/* Whether the target is reached through a proxy, which then chooses the address. */
bool route_is_proxied(const struct probe_settings *route, const struct target *target);

/* An address of "" stands for the proxy. Call stream_close() whatever the result. */
int stream_open(struct stream *stream, const struct probe_settings *route,
                const struct target *target, const struct address *address, struct error *error);
/* Returns how many bytes came, which is at least one; or -1. */
int stream_read(struct stream *stream, void *data, int size, struct error *error);
int stream_write(struct stream *stream, const void *data, size_t size, struct error *error);
void stream_close(struct stream *stream);
