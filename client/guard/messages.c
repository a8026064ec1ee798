#include "client/guard/messages.h"

#include <dlfcn.h>
#include <netinet/in.h>
#include <stdio.h>
#include <unistd.h>

/* Not stderr, whose buffer and lock are the program's. */
static void refused(void) {
    dprintf(STDERR_FILENO, "pinstore: %s\n", pinstore_error(NULL));
}

static void nameless(void) {
    static atomic_flag warned = ATOMIC_FLAG_INIT;
    if (!atomic_flag_test_and_set(&warned))
        dprintf(STDERR_FILENO, "pinstore: warning: a TLS connection names no host, so no "
                               "pins are checked on it\n");
}

static _Thread_local int last_port;

static int port(void) {
    return last_port;
}

const struct observer messages_observer = {refused, nameless, port};

/* libcurl and others hide their socket from OpenSSL. A report then gets this thread's last port. */
int connect(int fd, __CONST_SOCKADDR_ARG peer, socklen_t size) {
    static int (*_Atomic real)(int, __CONST_SOCKADDR_ARG, socklen_t);
    if (!real) {
        int (*found)(int, __CONST_SOCKADDR_ARG, socklen_t);
        *(void **)&found = dlsym(RTLD_NEXT, "connect");
        real = found;
    }
    const struct sockaddr_in *address = peer.__sockaddr_in__;
    /* The port is in the same place for IPv6. */
    if (address && size >= sizeof(*address) &&
        (address->sin_family == AF_INET || address->sin_family == AF_INET6))
        last_port = ntohs(address->sin_port);
    return real(fd, peer, size);
}
