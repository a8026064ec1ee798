#include "daemon/reports/http_client.h"

#include <stdlib.h>

struct socket_watch {
    uv_poll_t poll;
    struct http_client *http;
    curl_socket_t fd;
};

static void http_client_drive(struct http_client *http, curl_socket_t fd, int events) {
    int count;
    curl_multi_socket_action(http->multi, fd, events, &count);
    for (CURLMsg *message; (message = curl_multi_info_read(http->multi, &count));)
        if (message->msg == CURLMSG_DONE)
            http->finished(message->easy_handle, message->data.result);
}

static void on_ready(uv_poll_t *poll, int status, int events) {
    struct socket_watch *watch = poll->data;
    http_client_drive(watch->http, watch->fd,
                      (status < 0 ? CURL_CSELECT_ERR : 0) |
                          (events & UV_READABLE ? CURL_CSELECT_IN : 0) |
                          (events & UV_WRITABLE ? CURL_CSELECT_OUT : 0));
}

static void on_timeout(uv_timer_t *timer) {
    http_client_drive(timer->data, CURL_SOCKET_TIMEOUT, 0);
}

static void on_watch_closed(uv_handle_t *handle) {
    free(handle->data);
}

/* A socket that cannot be watched is left to its transfer's time-out; -1 would end them all. */
static int on_socket(CURL *curl, curl_socket_t fd, int action, void *context,
                     void *socket_context) {
    struct http_client *http = context;
    struct socket_watch *watch = socket_context;
    (void)curl;
    if (action == CURL_POLL_REMOVE) {
        if (watch)
            uv_close((uv_handle_t *)&watch->poll, on_watch_closed);
        return 0;
    }
    if (!watch) {
        watch = calloc(1, sizeof(*watch));
        if (!watch || uv_poll_init_socket(http->timer.loop, &watch->poll, fd) < 0) {
            free(watch);
            return 0;
        }
        watch->poll.data = watch;
        watch->http = http;
        watch->fd = fd;
        curl_multi_assign(http->multi, fd, watch);
    }
    uv_poll_start(&watch->poll,
                  (action & CURL_POLL_IN ? UV_READABLE : 0) |
                      (action & CURL_POLL_OUT ? UV_WRITABLE : 0),
                  on_ready);
    return 0;
}

static int on_timer_change(CURLM *multi, long milliseconds, void *context) {
    struct http_client *http = context;
    (void)multi;
    if (milliseconds < 0)
        uv_timer_stop(&http->timer);
    else
        uv_timer_start(&http->timer, on_timeout, milliseconds ? (uint64_t)milliseconds : 1, 0);
    return 0;
}

int http_client_start(struct http_client *http, uv_loop_t *loop,
                      void (*finished)(CURL *curl, CURLcode code), struct error *error) {
    *http = (struct http_client){.multi = curl_multi_init(), .finished = finished};
    uv_timer_init(loop, &http->timer);
    http->timer.data = http;
    CURLM *multi = http->multi;
    if (!multi || curl_multi_setopt(multi, CURLMOPT_SOCKETFUNCTION, on_socket) ||
        curl_multi_setopt(multi, CURLMOPT_SOCKETDATA, http) ||
        curl_multi_setopt(multi, CURLMOPT_TIMERFUNCTION, on_timer_change) ||
        curl_multi_setopt(multi, CURLMOPT_TIMERDATA, http) ||
        curl_multi_setopt(multi, CURLMOPT_PIPELINING, (long)CURLPIPE_NOTHING))
        return error_set(error, ERROR_MEMORY, "cannot set up libcurl");
    return 0;
}

void http_client_stop(struct http_client *http) {
    curl_multi_cleanup(http->multi);
    http->multi = NULL;
}
