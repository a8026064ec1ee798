#include "client/store/guard_mode.h"

#include <arpa/inet.h>
#include <string.h>

const struct guard_mode *guard_mode;

static struct endpoint endpoint_from(const struct sockaddr_storage *socket) {
    struct endpoint out = {0};
    struct sockaddr_in ipv4;
    struct sockaddr_in6 ipv6;
    if (socket->ss_family == AF_INET) {
        memcpy(&ipv4, socket, sizeof(ipv4));
        inet_ntop(AF_INET, &ipv4.sin_addr, out.address, sizeof(out.address));
        out.port = ntohs(ipv4.sin_port);
    } else if (socket->ss_family == AF_INET6) {
        memcpy(&ipv6, socket, sizeof(ipv6));
        inet_ntop(AF_INET6, &ipv6.sin6_addr, out.address, sizeof(out.address));
        out.port = ntohs(ipv6.sin6_port);
    }
    return out;
}

struct endpoint endpoint_of_server(int fd, const unsigned char random[32]) {
    struct sockaddr_storage peer = {0};
    socklen_t size = sizeof(peer);
    if (guard_mode)
        return guard_mode->server_of(fd, random);
    if (fd >= 0)
        getpeername(fd, (struct sockaddr *)&peer, &size);
    return endpoint_from(&peer);
}

struct endpoint endpoint_local(int fd) {
    struct sockaddr_storage local = {0};
    socklen_t size = sizeof(local);
    if (fd >= 0)
        getsockname(fd, (struct sockaddr *)&local, &size);
    return endpoint_from(&local);
}
