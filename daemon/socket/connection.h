/*
 * One client's stream. It has one call under way at a time, and is not read from while its
 * replies go unread, so a client can hold up only itself.
 */
#pragma once

#include "daemon/socket/account.h"
#include "daemon/socket/service.h"

struct connection;

/* On success the connection owns the descriptor and its place in the account. */
bool connection_open(uv_loop_t *loop, const struct service *service, struct account *account,
                     const struct peer *peer, int fd);
/* It leaves the account's list at once, and is freed once nothing else refers to it. */
/* Each ends once it has had the answers to what it has sent, and to one call at least. */
void connections_wind_down(struct account *account);
void connection_close(struct connection *connection);
/* Says why a client is turned away, if that can be done without waiting. */
void connection_refuse(int fd, const char *reason);
