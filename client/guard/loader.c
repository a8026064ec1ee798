/* Finding the program's TLS library, and loading the adapter for it. */
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "client/guard/stub.h"

extern EXPORTED WEAK int pinstore_guard_exempt;

bool loader_exempt(void) {
    return &pinstore_guard_exempt && pinstore_guard_exempt;
}

void *loader_symbol_of(const char *library, const char *name) {
    void *handle = dlopen(library, RTLD_LAZY | RTLD_NOLOAD);
    void *symbol = handle ? dlsym(handle, name) : NULL;
    dlerror();
    return symbol;
}

/* A plug-in's libraries are not in the global scope, but among its own dependencies. */
void *loader_next(const char *name, const void *caller, const char *library) {
    Dl_info object;
    void *symbol = dlsym(RTLD_NEXT, name);
    void *handle = !symbol && dladdr(caller, &object)
                       ? dlopen(object.dli_fname, RTLD_LAZY | RTLD_NOLOAD)
                       : NULL;
    if (handle) {
        symbol = dlsym(handle, name);
        dlclose(handle);
    }
    dlerror();
    return symbol ? symbol : loader_symbol_of(library, name);
}

void loader_warn_foreign(void) {
    static atomic_flag warned = ATOMIC_FLAG_INIT;
    if (stub_route.socket && !atomic_flag_test_and_set(&warned))
        messages_say(
            AUDIENCE_USER,
            "warning: the program has a TLS library of its own, so pins are not enforced in it");
}

/* Beside the stub, by whatever name that was loaded. A sandbox, such as apt's, may forbid
 * readlink(). */
static bool adapter_path(const char *file, char path[PATH_MAX]) {
    Dl_info self;
    const char *slash = dladdr(&stub_route, &self) ? strrchr(self.dli_fname, '/') : NULL;
    return slash && snprintf(path, PATH_MAX, "%.*s/%s", (int)(slash - self.dli_fname),
                             self.dli_fname, file) < PATH_MAX;
}

/* The machine's guard must not take TLS from a sandbox that it cannot enter. */
static void failure_tell(struct slot *slot, const char *path, const char *why) {
    char text[600];
    int cause = errno, fd = path ? open(path, O_RDONLY | O_CLOEXEC) : -1;
    cause = fd < 0 && path ? errno : cause;
    if (fd >= 0)
        close(fd);
    bool passing = cause == ENOMEM || cause == EMFILE || cause == ENFILE || cause == EIO;
    /* An OpenSSL that is built in may not export all that the adapter needs. */
    slot->absent = !passing && (!stub_route.socket || (fd >= 0 && strstr(why, "undefined symbol")));
    snprintf(
        text, sizeof(text), "%s: %.400s",
        slot->absent
            ? "warning: pins are not enforced in this program, since the guard cannot be loaded"
            : "TLS is refused, since the guard cannot be loaded",
        why);
    messages_say(slot->absent && !stub_route.socket ? AUDIENCE_SYSLOG : AUDIENCE_USER, text);
}

static const struct adapter *adapter_load(struct slot *slot) {
    char path[PATH_MAX];
    stub_settle();
    errno = 0;
    if (!adapter_path(slot->file, path)) {
        failure_tell(slot, NULL, "its folder is out of reach");
        return NULL;
    }
    void *handle = dlopen(path, RTLD_NOW | RTLD_LOCAL);
    const struct adapter *adapter = handle ? dlsym(handle, ADAPTER_SYMBOL) : NULL;
    if (!adapter) {
        const char *why = dlerror();
        failure_tell(slot, path, why ? why : path);
        return NULL;
    }
    /* The preloaded stub knows more of the process than the config module does. */
    const struct route *machine = &pinstore_machine_route_1 ? pinstore_machine_route_1 : NULL;
    if ((machine && !adapter->join(machine)) || !adapter->join(&stub_route))
        return NULL;
    return adapter;
}

/* Two threads may both load it, which does no harm. */
const void *loader_get(struct slot *slot) {
    int saved = errno;
    if (!slot->adapter && !slot->absent) {
        const struct adapter *adapter = adapter_load(slot);
        if (adapter)
            slot->adapter = adapter;
    }
    errno = saved;
    return slot->adapter;
}
