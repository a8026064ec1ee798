/* The stub that `pinstore enable` names in /etc/ld.so.preload. */
#include <stdatomic.h>
#include <sys/stat.h>

#include "client/base/trouble.h"
#include "client/base/unguarded.h"
#include "client/guard/contexts.h"
#include "client/guard/exceptions.h"
#include "client/guard/hooks/rebind.h"
#include "client/guard/messages.h"
#include "client/guard/sockets.h"
#include "client/guard/stub.h"

const struct route stub_route = {.say = messages_say, .remote_find = sockets_find_remote};

static atomic_bool excepted;

void stub_settle(void) {
    static atomic_bool settled;
    if (settled)
        return;
    messages_begin(true);
    excepted = exceptions_hold() && may_run_unguarded(OBSTACLE_EXCEPTED, false);
    if (excepted)
        trouble_note(TROUBLE_EXCEPTED);
    settled = true;
}

bool stub_is_excepted(void) {
    return excepted;
}

bool stub_wants_java(void) {
    struct stat status;
    return stat(WITH_JAVA_FILE, &status) == 0;
}

const struct route *pinstore_machine_route_2(void) {
    stub_settle();
    return excepted ? NULL : &stub_route;
}

__attribute__((constructor)) static void stub_begin(void) {
    stub_settle();
    contexts_watch_built_in();
    rebind_begin();
}
