/* Who is at the other end of a connection, by the kernel's word. */
#pragma once

#include "daemon/process/options.h"

enum role {
    ROLE_OUTSIDER,
    ROLE_CLIENT,
    ROLE_ADMIN,
};

struct peer {
    pid_t pid;
    uid_t uid;
    enum role role;
};

struct program_text {
    char text[80];
};

/* False if the credentials cannot be had, which must not be taken for a lesser role. */
bool peer_identify(int fd, const struct options *options, struct peer *peer);
const char *role_name(enum role role);
/* The name that the process gives itself, safe to print; "" if it is gone. */
struct program_text peer_program(const struct peer *peer);
