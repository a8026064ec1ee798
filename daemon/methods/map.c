/* What libpinstore takes from the daemon, so that it need not ask again. */
#include <fcntl.h>

#include "common/varlink.h"
#include "daemon/methods/methods.h"

/* -1 if it cannot be made, and the client then uses the socket. */
static int public_descriptor(struct in_force *in_force) {
    struct error ignored;
    if (!in_force->public.memory &&
        public_index_build(&in_force->public, &in_force->entries, NULL, &ignored) < 0)
        return -1;
    return in_force->public.fd;
}

int map_index_answer(struct call *call, const struct in_force *in_force) {
    bool board = json_get_integer(call->parameters, "boardLayout") == BOARD_LAYOUT;
    bool outsider = call->session->peer.role == ROLE_OUTSIDER;
    if (outsider && !board)
        return call_deny(call, ROLE_CLIENT);
    int index = json_get_integer(call->parameters, "layout") != INDEX_LAYOUT ? -1
                : outsider ? public_descriptor(call->session->service->in_force)
                           : in_force->entries.fd;
    call->descriptor = index < 0 ? -1 : fcntl(index, F_DUPFD_CLOEXEC, 0);
    call->with_board = board;
    return call_reply(call, json_pack("{s:b}", "mapped", call->descriptor >= 0));
}
