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

/* NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */
/* GCC's ASan will not start behind another library, for fear of one that replaces malloc(). */
EXPORTED const char *__asan_default_options(void);
__attribute__((no_sanitize_address)) const char *__asan_default_options(void) {
    return "verify_asan_link_order=0";
}
/* NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */
