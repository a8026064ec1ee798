/* The stub that `pinstore run` names in LD_PRELOAD. */
#include <limits.h>
#include <stdlib.h>
#include <string.h>

#include "client/guard/contexts.h"
#include "client/guard/hooks/rebind.h"
#include "client/guard/messages.h"
#include "client/guard/sockets.h"
#include "client/guard/stub.h"

/* Longer than any valid value, so that one which is cut short is still refused. */
static char socket_path[PATH_MAX + 1], partition[300], app[300], with[8];

const struct route stub_route = {socket_path, partition, app, messages_say, sockets_find_remote};

static void variable_copy(char *out, size_t size, const char *name) {
    const char *value = secure_getenv(name);
    if (value)
        memcpy(out, value, strnlen(value, size - 1));
}

/* The environment is read before the program can change it. */
void stub_settle(void) {
    static bool settled;
    if (settled)
        return;
    settled = true;
    variable_copy(socket_path, sizeof(socket_path), "PINSTORE_SOCKET");
    variable_copy(partition, sizeof(partition), "PINSTORE_PARTITION");
    variable_copy(app, sizeof(app), "PINSTORE_APP");
    variable_copy(with, sizeof(with), WITH_VARIABLE);
    messages_begin(true);
}

/* To run a program under `pinstore run` is to ask for a guard in it. */
bool stub_is_excepted(void) {
    return false;
}

bool stub_wants_java(void) {
    return strcmp(with, "java") == 0;
}

__attribute__((constructor)) static void stub_begin(void) {
    stub_settle();
    contexts_watch_built_in();
    rebind_begin();
}
