/* Accepting connections, and sharing them and their memory out fairly between users. */
#pragma once

#include <sys/queue.h>
#include <uv.h>

#include "daemon/socket/peer.h"

struct daemon;

/* A user who has at least one connection. */
struct account {
    LIST_ENTRY(account) link;
    LIST_HEAD(, connection) connections;
    uid_t uid;
    size_t connection_count;
    /* Bytes of unfinished calls and unread replies. */
    size_t held;
    /* Listings under way, each of which holds a snapshot. */
    int listings;
};

struct server {
    struct daemon *daemon;
    int fd;
    uv_poll_t poll;
    /* Runs while there is no descriptor to accept with. */
    uv_timer_t pause;
    LIST_HEAD(, account) accounts;
    size_t capacity;
    size_t connection_count;
    size_t outsider_count;
};

int server_start(struct server *server, struct daemon *daemon, int fd, struct error *error);
/* Closes every connection. */
void server_stop(struct server *server);
/* Gives back the place of a connection that has gone. */
void server_release(struct server *server, struct account *account, const struct peer *peer);
