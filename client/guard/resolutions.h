/*
 * Which name a program resolved to get the address that it connects to. In doubt it gives none,
 * since the pins of a wrong one would refuse another host's connection.
 *
 * These functions take no lock, make no system call, and keep errno.
 */
#pragma once

#include <netdb.h>

/* What a lookup of `name` has returned. The name may be NULL, or an address in numbers. */
void resolutions_add_list(const char *name, const struct addrinfo *list);
void resolutions_add_host(const char *name, const struct hostent *host);
/* Call before the list is freed. */
void resolutions_forget_list(const struct addrinfo *list);

/*
 * The name behind an address that is being connected to, or NULL. It lasts as long as the process.
 * It is safe in a signal handler.
 */
const char *resolutions_name_of(const struct sockaddr *address, socklen_t size);
