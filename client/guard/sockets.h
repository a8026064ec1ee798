/*
 * Which server a handshake goes to, learned with no system call. A program may hide its socket from
 * the TLS library, and a socket may lead to a proxy. So the stub notes where each IP socket is
 * connected to, and looks at how each write begins until it has seen a ClientHello. It keeps an
 * address, a port, the name that was resolved for them, and 8 bytes of the hello's random.
 *
 * These functions take no lock, keep errno, and are safe in a signal handler.
 */
#pragma once

#include <sys/socket.h>
#include <sys/uio.h>

#include "client/guard/interface.h"

void sockets_connected(int fd, const struct sockaddr *address, socklen_t size);
void sockets_forget(int fd);
/* Whether sockets_written() has any use for this descriptor. */
bool sockets_await_hello(int fd);
/* `size` bytes of the parts have just been written. */
void sockets_written(int fd, const struct iovec *parts, size_t size);
/*
 * Finds the server that was sent a ClientHello with this random, or else the one that is about to
 * be sent one on `fd`, which may be -1.
 */
void sockets_find_remote(int fd, const unsigned char random[32], struct remote *remote);
