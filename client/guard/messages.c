#include "client/guard/messages.h"

#include <dlfcn.h>
#include <netinet/in.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "client/include/pinstore.h"

/* Not stderr, whose buffer and lock are the program's. */
static void refused(void) {
    dprintf(STDERR_FILENO, "pinstore: %s\n", pinstore_error(NULL));
}

static _Thread_local struct sockaddr_in6 connected;

static void last_peer(struct sockaddr_storage *peer) {
    memcpy(peer, &connected, sizeof(connected));
}

const struct observer messages_observer = {refused, last_peer};

/* libcurl and others hide their socket from OpenSSL. A report then gets this thread's last port. */
int connect(int fd, __CONST_SOCKADDR_ARG peer, socklen_t size) {
    static int (*_Atomic real)(int, __CONST_SOCKADDR_ARG, socklen_t);
    if (!real) {
        int (*found)(int, __CONST_SOCKADDR_ARG, socklen_t);
        *(void **)&found = dlsym(RTLD_NEXT, "connect");
        real = found;
    }
    const struct sockaddr_in *address = peer.__sockaddr_in__;
    if (address && size >= sizeof(*address) &&
        (address->sin_family == AF_INET || address->sin_family == AF_INET6))
        memcpy(&connected, address, size < sizeof(connected) ? size : sizeof(connected));
    return real(fd, peer, size);
}
