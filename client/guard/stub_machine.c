/* The stub that `pinstore enable` names in /etc/ld.so.preload. */
#include "client/guard/stub.h"

const struct route stub_route = {.say = messages_say, .last_peer = peers_last};
const struct route *const pinstore_machine_route_1 = &stub_route;

void stub_settle(void) {
    static bool settled;
    if (!settled)
        messages_begin(true);
    settled = true;
}

__attribute__((constructor)) static void stub_begin(void) {
    stub_settle();
    contexts_watch_built_in();
}
