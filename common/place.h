/* Where the system's store and a user's store live. */
#pragma once

#include <limits.h>
#include <stdbool.h>
#include <sys/un.h>

#include "common/error.h"

#define PLACE_SYSTEM_RUNTIME "/run/pinstore"
#define PLACE_SYSTEM_SOCKET PLACE_SYSTEM_RUNTIME "/pinstore.sock"

enum place {
    PLACE_SOCKET,
    PLACE_DATABASE,
    PLACE_CONFIG,
};

int place_default(enum place place, bool user, char path[PATH_MAX], struct error *error);
bool place_is_system(enum place place, const char *path);
/* Whether the user's default socket is in XDG_RUNTIME_DIR, and not below their home. */
bool place_has_user_runtime(void);
/* Refuses a path that the kernel would cut short. */
int place_socket_address(const char *path, struct sockaddr_un *address, struct error *error);
