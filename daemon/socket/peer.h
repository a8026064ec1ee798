/* Who is at the other end of a connection, by the kernel's word. */
#pragma once

#include <stdbool.h>
#include <sys/types.h>

enum role {
    ROLE_OUTSIDER,
    ROLE_CLIENT,
    ROLE_ADMIN,
};

/* The groups whose members get a role. */
struct role_groups {
    gid_t client, admin;
};

struct peer {
    pid_t pid;
    uid_t uid;
    enum role role;
};

/* False if the credentials cannot be had, which must not be taken for a lesser role. */
bool peer_identify(int fd, struct role_groups roles, struct peer *peer);
const char *role_name(enum role role);
