/* What a guard adds in a program that will never call pinstore_error(). */
#pragma once

#include <stdbool.h>
#include <sys/socket.h>

struct observer {
    /* The thread's result says why. */
    void (*refused)(void);
    /* The published files are out of sight. `enforcing` if those seen earlier still apply. */
    void (*blind)(bool enforcing);
    /* The program has a private handle, so no connection may leave a trace. */
    bool (*in_private)(void);
    /* Where this thread last connected to; for a program that hides its socket. */
    void (*last_peer)(struct sockaddr_storage *peer);
};

/* Or NULL. Set once, before any handshake. */
extern const struct observer *observer;

/* A zeroed one is unknown. */
struct endpoint {
    char address[46];
    int port;
};

/* The two ends of a socket, which may be -1. */
struct endpoint endpoint_peer(int fd);
struct endpoint endpoint_local(int fd);
