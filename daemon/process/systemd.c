#include "daemon/process/systemd.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>
#include <uv.h>

#include "common/default_path.h"
#include "common/text.h"

enum {
    FIRST_PASSED_FD = 3,
};

static int64_t variable_number(const char *name) {
    const char *text = getenv(name);
    int64_t number = 0;
    return text && text_to_number(text, INT_MAX, &number) ? number : 0;
}

int systemd_socket(void) {
    if (variable_number("LISTEN_PID") == getpid() && variable_number("LISTEN_FDS") > 0)
        return FIRST_PASSED_FD;
    return -1;
}

void systemd_notify(const char *state) {
    const char *path = getenv("NOTIFY_SOCKET");
    struct sockaddr_un address;
    struct error error;
    if (!path || socket_address_make(path, &address, &error) < 0)
        return;
    if (path[0] == '@')
        address.sun_path[0] = '\0';
    int fd = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    if (fd < 0)
        return;
    sendto(fd, state, strlen(state), MSG_NOSIGNAL, (struct sockaddr *)&address,
           (socklen_t)(offsetof(struct sockaddr_un, sun_path) + strlen(path)));
    close(fd);
}

void systemd_notify_reloading(void) {
    char state[64];
    snprintf(state, sizeof(state), "RELOADING=1\nMONOTONIC_USEC=%" PRIu64, uv_hrtime() / 1000);
    systemd_notify(state);
}
