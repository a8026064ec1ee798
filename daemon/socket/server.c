#include "daemon/socket/server.h"

#include <errno.h>
#include <sys/resource.h>
#include <unistd.h>

#include "daemon/daemon.h"
#include "daemon/socket/connection.h"

enum {
    /* For the database, the index, the config files and reports. */
    RESERVED_DESCRIPTORS = 96,
    MOST_DESCRIPTORS = 65536,
    ACCEPTS_PER_TURN = 64,
    PAUSE_MILLISECONDS = 100,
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

static struct account *account_get(struct server *server, uid_t uid) {
    struct account *account;
    LIST_FOREACH (account, &server->accounts, link)
        if (account->uid == uid)
            return account;
    account = calloc(1, sizeof(*account));
    if (account) {
        account->uid = uid;
        LIST_INSERT_HEAD(&server->accounts, account, link);
    }
    return account;
}

void server_release(struct server *server, struct account *account, const struct peer *peer) {
    server->connection_count--;
    server->outsider_count -= peer->role == ROLE_OUTSIDER;
    if (--account->connection_count > 0)
        return;
    LIST_REMOVE(account, link);
    free(account);
}

/* Outsiders together get half of the places, and no one user gets all that are open to them. */
static bool server_is_full_for(const struct server *server, const struct account *account,
                               const struct peer *peer) {
    size_t share = peer->role == ROLE_OUTSIDER ? server->capacity / 2 : server->capacity;
    return server->connection_count > server->capacity ||
           server->outsider_count > server->capacity / 2 ||
           account->connection_count > share - share / 4 ||
           (int64_t)account->connection_count > server->daemon->options.max_connections;
}

static void client_admit(struct server *server, int fd) {
    struct peer peer;
    struct account *account =
        peer_identify(fd, &server->daemon->options, &peer) ? account_get(server, peer.uid) : NULL;
    if (!account) {
        close(fd);
        return;
    }
    account->connection_count++;
    server->connection_count++;
    server->outsider_count += peer.role == ROLE_OUTSIDER;
    if (server_is_full_for(server, account, &peer))
        connection_refuse(fd, "too many connections, from this user or in all");
    else if (connection_open(server->daemon, account, &peer, fd))
        return;
    close(fd);
    server_release(server, account, &peer);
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
        int fd = accept4(server->fd, NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC);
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

int server_start(struct server *server, struct daemon *daemon, int fd, struct error *error) {
    *server = (struct server){.daemon = daemon, .fd = fd, .capacity = capacity_find()};
    uv_timer_init(&daemon->loop, &server->pause);
    int status = uv_poll_init(&daemon->loop, &server->poll, fd);
    server->poll.data = server->pause.data = server;
    if (status == 0)
        status = uv_poll_start(&server->poll, UV_READABLE, on_readable);
    if (status < 0)
        return error_set(error, ERROR_MEMORY, "cannot watch the socket: %s", uv_strerror(status));
    return 0;
}

void server_stop(struct server *server) {
    struct account *account;
    LIST_FOREACH (account, &server->accounts, link)
        while (!LIST_EMPTY(&account->connections))
            connection_close(LIST_FIRST(&account->connections));
}
