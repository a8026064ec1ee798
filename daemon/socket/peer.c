#include "daemon/socket/peer.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <unistd.h>

static void group_count(gid_t group, struct role_groups roles, struct peer *peer) {
    if (group == roles.admin)
        peer->role = ROLE_ADMIN;
    else if (group == roles.client && peer->role == ROLE_OUTSIDER)
        peer->role = ROLE_CLIENT;
}

bool peer_identify(int fd, struct role_groups roles, struct peer *peer) {
    struct ucred credentials;
    socklen_t size = sizeof(credentials);
    if (getsockopt(fd, SOL_SOCKET, SO_PEERCRED, &credentials, &size) < 0)
        return false;
    *peer = (struct peer){credentials.pid, credentials.uid, ROLE_OUTSIDER};
    if (credentials.uid == 0 || credentials.uid == geteuid()) {
        peer->role = ROLE_ADMIN;
        return true;
    }
    group_count(credentials.gid, roles, peer);

    size = 0;
    if (getsockopt(fd, SOL_SOCKET, SO_PEERGROUPS, NULL, &size) == 0)
        return true;
    gid_t *groups = errno == ERANGE && size > 0 ? malloc(size) : NULL;
    bool known = groups && getsockopt(fd, SOL_SOCKET, SO_PEERGROUPS, groups, &size) == 0;
    for (size_t i = 0; known && i < size / sizeof(*groups); i++)
        group_count(groups[i], roles, peer);
    free(groups);
    return known;
}

const char *role_name(enum role role) {
    static const char *const names[] = {"outsider", "client", "admin"};
    return names[role];
}
