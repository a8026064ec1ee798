/* The lookups that client/guard/resolutions.h is told of. Each goes through unchanged. */
#include "client/guard/hooks/hook.h"
#include "client/guard/resolutions.h"

LIBC_NEXT(getaddrinfo);
LIBC_NEXT(freeaddrinfo);
LIBC_NEXT(gethostbyname);
LIBC_NEXT(gethostbyname2);
LIBC_NEXT(gethostbyname_r);
LIBC_NEXT(gethostbyname2_r);

EXPORTED int getaddrinfo(const char *name, const char *service, const struct addrinfo *hints,
                         struct addrinfo **list) {
    int result = next_getaddrinfo()(name, service, hints, list);
    if (result == 0 && !stub_is_excepted())
        resolutions_add_list(name, *list);
    return result;
}

EXPORTED void freeaddrinfo(struct addrinfo *list) {
    if (!stub_is_excepted())
        resolutions_forget_list(list);
    next_freeaddrinfo()(list);
}

static struct hostent *host_found(const char *name, struct hostent *host) {
    if (!stub_is_excepted())
        resolutions_add_host(name, host);
    return host;
}

EXPORTED struct hostent *gethostbyname(const char *name) {
    return host_found(name, next_gethostbyname()(name));
}

EXPORTED struct hostent *gethostbyname2(const char *name, int family) {
    return host_found(name, next_gethostbyname2()(name, family));
}

EXPORTED int gethostbyname_r(const char *name, struct hostent *room, char *buffer, size_t size,
                             struct hostent **host, int *error) {
    int result = next_gethostbyname_r()(name, room, buffer, size, host, error);
    if (result == 0)
        host_found(name, *host);
    return result;
}

EXPORTED int gethostbyname2_r(const char *name, int family, struct hostent *room, char *buffer,
                              size_t size, struct hostent **host, int *error) {
    int result = next_gethostbyname2_r()(name, family, room, buffer, size, host, error);
    if (result == 0)
        host_found(name, *host);
    return result;
}
