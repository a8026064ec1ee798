/* The stub that `pinstore run` names in LD_PRELOAD. */
#include <dlfcn.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "client/guard/stub.h"

/* Longer than any valid value, so that one which is cut short is still refused. */
static char socket_path[PATH_MAX + 1], partition[300], app[300];

const struct route stub_route = {socket_path, partition, app, messages_say, peers_last};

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

__attribute__((constructor)) static void stub_begin(void) {
    stub_settle();
    contexts_watch_built_in();
}

static void slot_prepare(struct slot *slot, const char *library, const char *symbol) {
    const struct adapter *adapter = loader_symbol_of(library, symbol) ? loader_get(slot) : NULL;
    if (adapter)
        adapter->prepare();
}

/* Inside, neither the adapter nor the socket could be found. */
EXPORTED int chroot(const char *path) {
    int (*real)(const char *);
    *(void **)&real = dlsym(RTLD_NEXT, "chroot");
    slot_prepare(&openssl_slot, "libssl.so.3", "SSL_CTX_new_ex");
#ifdef WITH_GNUTLS
    slot_prepare(&gnutls_slot, "libgnutls.so.30", "gnutls_init");
#endif
    return real(path);
}
