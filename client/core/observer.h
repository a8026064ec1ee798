/* What a guard adds in a program that will never call pinstore_error(). */
#pragma once

#include <stdbool.h>

/* Either part may be unknown, and is then "" or 0. */
struct endpoint {
    char address[46];
    int port;
};

struct observer {
    /* The thread's result says why. */
    void (*refused)(void);
    /* The published files are out of sight. `enforcing` if those seen earlier still apply. */
    void (*blind)(bool enforcing);
    /* The program has a private handle, so no connection may leave a trace. */
    bool (*in_private)(void);
    /* The server that was sent a ClientHello with this random. */
    struct endpoint (*server_of)(const unsigned char random[32]);
};

/*
 * NULL in libpinstore. In an adapter it is set as that is loaded, and the core then keeps to a
 * guard's budget of system calls.
 */
extern const struct observer *observer;

/* The server of a handshake: a guard finds it by the random, and the library by the socket or -1.
 */
struct endpoint endpoint_of_server(int fd, const unsigned char random[32]);
struct endpoint endpoint_local(int fd);
