/* Accepting connections. */
#pragma once

#include <uv.h>

#include "daemon/socket/account.h"
#include "daemon/socket/service.h"

struct server {
    const struct service *service;
    struct role_groups roles;
    int fd;
    uv_poll_t poll;
    /* Runs while there is no descriptor to accept with. */
    uv_timer_t pause;
    struct accounts accounts;
};

int server_start(struct server *server, uv_loop_t *loop, int fd, const struct service *service,
                 const struct options *options, struct error *error);
/* Closes every connection. */
void server_stop(struct server *server);
