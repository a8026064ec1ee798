/* The stub that `pinstore run` names in LD_PRELOAD. */
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "client/guard/contexts.h"
#include "client/guard/hooks/hook.h"
#include "client/guard/hooks/rebind.h"
#include "client/guard/messages.h"
#include "client/guard/sockets.h"
#if WITH_GNUTLS
#include "client/guard/hooks/gnutls.h"
#endif

LIBC_NEXT(chroot);

/* Longer than any valid value, so that one which is cut short is still refused. */
static char socket_path[PATH_MAX + 1], partition[300], app[300];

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
    messages_begin(true);
}

/* To run a program under `pinstore run` is to ask for a guard in it. */
bool stub_is_excepted(void) {
    return false;
}

__attribute__((constructor)) static void stub_begin(void) {
    stub_settle();
    contexts_watch_built_in();
    rebind_begin();
}

static void slot_prepare(struct slot *slot, const char *soname) {
    if (!objects_find_soname(soname).dynamic)
        return;
    const struct adapter *adapter = loader_get(slot);
    if (adapter)
        adapter->prepare();
}

/* Inside, neither the adapter nor the socket could be found. */
EXPORTED int chroot(const char *path) {
    slot_prepare(&openssl_slot, LIBSSL);
#if WITH_GNUTLS
    slot_prepare(&gnutls_slot, LIBGNUTLS);
#endif
    return next_chroot()(path);
}
