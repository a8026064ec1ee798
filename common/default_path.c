#include "common/default_path.h"

#include <pwd.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/text.h"

static const struct {
    const char *system;
    const char *variable;
    const char *below_home;
    const char *name;
} defaults[] = {
    [DEFAULT_SOCKET] = {SYSTEM_SOCKET_PATH, "XDG_RUNTIME_DIR", "/.local/state",
                        "/pinstore/pinstore.sock"},
    [DEFAULT_DATABASE] = {SYSTEM_DATABASE_PATH, "XDG_STATE_HOME", "/.local/state",
                          "/pinstore/pins.db"},
    [DEFAULT_CONFIG] = {"/etc/pinstore", "XDG_CONFIG_HOME", "/.config", "/pinstore"},
};

static const char *absolute_variable(const char *name) {
    const char *value = secure_getenv(name);
    return value && value[0] == '/' ? value : NULL;
}

/* Checks each folder of the path, from the one that ends at `base`, as far as they exist. */
static int folders_check_private(char *path, size_t base, struct error *error) {
    for (char *slash = path + base; slash; slash = strchr(slash + 1, '/')) {
        struct stat status;
        *slash = '\0';
        if (stat(path, &status) == 0 &&
            ((status.st_uid != geteuid() && status.st_uid != 0) || (status.st_mode & S_IWOTH) ||
             ((status.st_mode & S_IWGRP) && status.st_gid != getegid())))
            return error_set(error, ERROR_UNAVAILABLE,
                             "another user can write to %s, so it cannot hold your pin store",
                             path);
        *slash = '/';
    }
    return 0;
}

int default_path_get(enum default_path which, bool user, char path[PATH_MAX], struct error *error) {
    if (!user) {
        snprintf(path, PATH_MAX, "%s", defaults[which].system);
        return 0;
    }
    struct passwd account, *found = NULL;
    char strings[2048];
    const char *base = absolute_variable(defaults[which].variable);
    const char *middle = base ? "" : defaults[which].below_home;
    if (!base)
        base = absolute_variable("HOME");
    if (!base && getpwuid_r(geteuid(), &account, strings, sizeof(strings), &found) == 0 && found)
        base = found->pw_dir;
    if (!base || base[0] != '/')
        return error_set(error, ERROR_UNAVAILABLE, "neither %s nor HOME names a folder",
                         defaults[which].variable);
    if (snprintf(path, PATH_MAX, "%s%s%s", base, middle, defaults[which].name) >= PATH_MAX)
        return error_set(error, ERROR_UNAVAILABLE, "the path below %.80s is too long", base);
    return folders_check_private(path, strlen(base), error);
}

bool default_path_is_systems(enum default_path which, const char *path) {
    return strcmp(path, defaults[which].system) == 0;
}

bool default_path_is_users_socket(const char *path) {
    const char *base = absolute_variable(defaults[DEFAULT_SOCKET].variable);
    const char *middle = base ? "" : defaults[DEFAULT_SOCKET].below_home;
    if (!base)
        base = absolute_variable("HOME");
    if (!base || strncmp(path, base, strlen(base)) != 0)
        return false;
    path += strlen(base);
    return strncmp(path, middle, strlen(middle)) == 0 &&
           strcmp(path + strlen(middle), defaults[DEFAULT_SOCKET].name) == 0;
}

struct socket_option socket_option(const char *path) {
    struct socket_option option = {" --socket "};
    if (default_path_is_systems(DEFAULT_SOCKET, path))
        return (struct socket_option){""};
    if (default_path_is_users_socket(path))
        return (struct socket_option){" --user"};
    size_t length = strlen(option.text);
    text_quote(option.text + length, sizeof(option.text) - length, path);
    return option;
}

bool default_path_has_user_runtime(void) {
    return absolute_variable(defaults[DEFAULT_SOCKET].variable) != NULL;
}

struct sockaddr_un socket_address_abstract(const char *name) {
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    snprintf(address.sun_path + 1, sizeof(address.sun_path) - 1, "%s", name);
    return address;
}

int socket_address_make(const char *path, struct sockaddr_un *address, struct error *error) {
    *address = (struct sockaddr_un){.sun_family = AF_UNIX};
    size_t length = strlen(path);
    if (length == 0)
        return error_invalid(error, "the socket path is empty");
    if (length >= sizeof(address->sun_path))
        return error_invalid(error,
                             "the socket path %.300s is too long: it has %zu bytes and the "
                             "kernel takes %zu",
                             path, length, sizeof(address->sun_path) - 1);
    memcpy(address->sun_path, path, length);
    return 0;
}
