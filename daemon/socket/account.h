/* Sharing connections and their memory out fairly between users. */
#pragma once

#include <stdint.h>
#include <sys/queue.h>

#include "daemon/socket/peer.h"
#include "daemon/socket/turns.h"

struct accounts {
    LIST_HEAD(, account) all;
    /* How many connections there may be: in all, and from one user. */
    size_t capacity;
    int64_t most_per_user;
    size_t connection_count;
    size_t outsider_count;
    struct scheduler scheduler;
};

/* A user who has at least one connection. */
struct account {
    LIST_ENTRY(account) link;
    struct accounts *accounts;
    LIST_HEAD(, connection) connections;
    uid_t uid;
    size_t connection_count;
    struct share share;
    /* Bytes of unfinished calls and unread replies; and of calls that the writer has. */
    size_t held, queued;
    /* Listings under way, each of which holds a snapshot. */
    int listings;
};

/* Counts a new connection. NULL if memory runs out. */
struct account *account_take_place(struct accounts *accounts, const struct peer *peer);
/* Whether the connection just counted is one too many. */
bool account_is_over_share(const struct account *account, const struct peer *peer);
/* Gives back the place of a connection that has gone. The last one frees the account. */
void account_release_place(struct account *account, const struct peer *peer);
