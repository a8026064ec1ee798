/* Where the system's store and a user's store live. */
#pragma once

#include <limits.h>
#include <stdbool.h>
#include <sys/un.h>

#include "common/error.h"

#define SYSTEM_RUNTIME_PATH "/run/pinstore"
#define SYSTEM_SOCKET_PATH SYSTEM_RUNTIME_PATH "/pinstore.sock"
#define SYSTEM_DATABASE_PATH "/var/lib/pinstore/pins.db"

enum default_path {
    DEFAULT_SOCKET,
    DEFAULT_DATABASE,
    DEFAULT_CONFIG,
};

int default_path_get(enum default_path which, bool user, char path[PATH_MAX], struct error *error);
bool default_path_is_systems(enum default_path which, const char *path);
/* Whether it is the socket that --user names, by the environment alone. */
bool default_path_is_users_socket(const char *path);

struct socket_option {
    char text[512];
};

/* What points a command at this socket, after a space: --user or --socket; "" for the system's. */
struct socket_option socket_option(const char *path);
/* Whether the user's default socket is in XDG_RUNTIME_DIR, and not below their home. */
bool default_path_has_user_runtime(void);
/* For an abstract socket, whose name must be short. */
struct sockaddr_un socket_address_abstract(const char *name);
/* Refuses a path that the kernel would cut short. */
int socket_address_make(const char *path, struct sockaddr_un *address, struct error *error);
