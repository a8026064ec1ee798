#include "daemon/socket/account.h"

#include <stdlib.h>

static struct account *account_get(struct accounts *accounts, uid_t uid) {
    struct account *account;
    LIST_FOREACH (account, &accounts->all, link)
        if (account->uid == uid)
            return account;
    account = calloc(1, sizeof(*account));
    if (account) {
        account->accounts = accounts;
        account->uid = uid;
        LIST_INSERT_HEAD(&accounts->all, account, link);
    }
    return account;
}

struct account *account_take_place(struct accounts *accounts, const struct peer *peer) {
    struct account *account = account_get(accounts, peer->uid);
    if (account) {
        account->connection_count++;
        accounts->connection_count++;
        accounts->outsider_count += peer->role == ROLE_OUTSIDER;
    }
    return account;
}

/* Outsiders together get half of the places, and no one user gets all that are open to them. */
bool account_is_over_share(const struct account *account, const struct peer *peer) {
    const struct accounts *accounts = account->accounts;
    size_t share = peer->role == ROLE_OUTSIDER ? accounts->capacity / 2 : accounts->capacity;
    return accounts->connection_count > accounts->capacity ||
           accounts->outsider_count > accounts->capacity / 2 ||
           account->connection_count > share - share / 4 ||
           (int64_t)account->connection_count > accounts->most_per_user;
}

void account_release_place(struct account *account, const struct peer *peer) {
    account->accounts->connection_count--;
    account->accounts->outsider_count -= peer->role == ROLE_OUTSIDER;
    if (--account->connection_count > 0)
        return;
    LIST_REMOVE(account, link);
    free(account);
}
