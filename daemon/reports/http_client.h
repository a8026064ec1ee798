/* libcurl's multi interface on the libuv loop. */
#pragma once

#include <curl/curl.h>
#include <uv.h>

#include "common/error.h"

struct http_client {
    CURLM *multi;
    uv_timer_t timer;
    /* Told of each transfer that ends. It must take the transfer out of `multi`. */
    void (*finished)(CURL *curl, CURLcode code);
};

int http_client_start(struct http_client *http, uv_loop_t *loop,
                      void (*finished)(CURL *curl, CURLcode code), struct error *error);
/* No transfer may be left in it. */
void http_client_stop(struct http_client *http);
