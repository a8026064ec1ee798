#include "daemon/socket/server.h"

#include <errno.h>
#include <sys/resource.h>
#include <unistd.h>

#include "daemon/process/messages.h"
#include "daemon/socket/connection.h"

enum {
    /* For the database, the index, the config files and reports. */
    RESERVED_DESCRIPTORS = 96,
    MOST_DESCRIPTORS = 65536,
    ACCEPTS_PER_TURN = 64,
    PAUSE_MILLISECONDS = 100,
    WATCH_MILLISECONDS = 1000,
    DRAIN_MILLISECONDS = 500,
};

static size_t capacity_find(void) {
    struct rlimit limit = {0};
    getrlimit(RLIMIT_NOFILE, &limit);
    limit.rlim_cur = limit.rlim_max < MOST_DESCRIPTORS ? limit.rlim_max : MOST_DESCRIPTORS;
    if (setrlimit(RLIMIT_NOFILE, &limit) < 0)
        getrlimit(RLIMIT_NOFILE, &limit);
    return limit.rlim_cur / 2 > RESERVED_DESCRIPTORS ? limit.rlim_cur - RESERVED_DESCRIPTORS
                                                     : limit.rlim_cur / 2;
}

static void client_admit(struct server *server, int fd) {
    struct peer peer;
    struct account *account = peer_identify(fd, server->roles, &peer)
                                  ? account_take_place(&server->accounts, &peer)
                                  : NULL;
    if (!account) {
        close(fd);
        return;
    }
    if (account_is_over_share(account, &peer))
        connection_refuse(fd, "too many connections, from this user or in all");
    else if (connection_open(server->poll.loop, server->service, account, &peer, fd))
        return;
    close(fd);
    account_release_place(account, &peer);
}

static void on_readable(uv_poll_t *poll, int status, int events);

static void on_pause_over(uv_timer_t *timer) {
    struct server *server = timer->data;
    uv_poll_start(&server->poll, UV_READABLE, on_readable);
}

static void on_readable(uv_poll_t *poll, int status, int events) {
    struct server *server = poll->data;
    (void)events;
    for (int i = 0; status == 0 && i < ACCEPTS_PER_TURN; i++) {
        int fd = accept4(server->listener->fd, NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC);
        if (fd >= 0)
            client_admit(server, fd);
        else if (errno == EAGAIN)
            return;
        else if (errno != ECONNABORTED && errno != EINTR)
            status = -1;
    }
    /* Out of descriptors: the socket stays readable, and would make the loop spin. */
    if (status < 0) {
        uv_poll_stop(poll);
        uv_timer_start(&server->pause, on_pause_over, PAUSE_MILLISECONDS, 0);
    }
}

static void on_watch(uv_timer_t *timer) {
    struct server *server = timer->data;
    struct error error;
    if (listener_is_reachable(server->listener))
        return;
    on_readable(&server->poll, 0, UV_READABLE);
    uv_poll_stop(&server->poll);
    bool bound = listener_rebind(server->listener, &error) == 0;
    if (bound)
        message_print("%s was removed, and has been made again", server->listener->path);
    else if (!server->complained)
        message_print(
            "no new client can reach this daemon, since its socket was removed or replaced: %s",
            error.text);
    server->complained = !bound;
    uv_poll_start(&server->poll, UV_READABLE, on_readable);
}

int server_start(struct server *server, uv_loop_t *loop, struct listener *listener,
                 const struct service *service, const struct options *options,
                 struct error *error) {
    *server = (struct server){.service = service,
                              .roles = {options->client_group, options->admin_group},
                              .listener = listener,
                              .accounts = {.capacity = capacity_find(),
                                           .most_per_user = options->max_connections}};
    scheduler_start(&server->accounts.scheduler, loop);
    uv_timer_init(loop, &server->pause);
    int status = uv_poll_init(loop, &server->poll, listener->fd);
    uv_timer_init(loop, &server->watch);
    server->poll.data = server->pause.data = server->watch.data = server;
    uv_timer_start(&server->watch, on_watch, WATCH_MILLISECONDS, WATCH_MILLISECONDS);
    if (status == 0)
        status = uv_poll_start(&server->poll, UV_READABLE, on_readable);
    if (status < 0)
        return error_set(error, ERROR_MEMORY, "cannot watch the socket: %s", uv_strerror(status));
    return 0;
}

static void on_drain_over(uv_timer_t *timer) {
    uv_stop(timer->loop);
}

void server_drain(struct server *server) {
    struct account *account;
    /* A passed socket keeps those who wait for the next daemon. Ours would drop them. */
    if (server->listener->bound)
        on_readable(&server->poll, 0, UV_READABLE);
    uv_timer_stop(&server->pause);
    uv_poll_stop(&server->poll);
    LIST_FOREACH (account, &server->accounts.all, link)
        connections_wind_down(account);
    uv_update_time(server->poll.loop);
    uv_timer_start(&server->watch, on_drain_over, DRAIN_MILLISECONDS, 0);
    while (server->accounts.connection_count > 0 && uv_is_active((uv_handle_t *)&server->watch))
        uv_run(server->poll.loop, UV_RUN_ONCE);
    uv_timer_stop(&server->watch);
}

void server_stop(struct server *server) {
    struct account *account;
    LIST_FOREACH (account, &server->accounts.all, link)
        while (!LIST_EMPTY(&account->connections))
            connection_close(LIST_FIRST(&account->connections));
}
