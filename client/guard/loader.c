#include "client/guard/loader.h"

#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "client/base/trouble.h"
#include "client/base/unguarded.h"
#include "client/guard/messages.h"
#include "client/guard/objects.h"
#include "client/guard/stub.h"

extern EXPORTED WEAK int pinstore_guard_exempt;

bool loader_is_off(void) {
    stub_settle();
    return stub_is_excepted() || (&pinstore_guard_exempt && pinstore_guard_exempt);
}

static bool is_under_run(void) {
    return stub_route.socket != NULL;
}

/* Whoever typed `pinstore run` is watching. The users of an enabled machine did not ask. */
static void unguarded_say(const char *warning) {
    messages_say(is_under_run() ? AUDIENCE_USER : AUDIENCE_SYSLOG, warning);
}

bool loader_allow_other_library(void) {
    static atomic_flag said = ATOMIC_FLAG_INIT;
    trouble_note(TROUBLE_OTHER_LIBRARY);
    if (!atomic_flag_test_and_set(&said))
        unguarded_say(
            "warning: the program has a TLS library of its own, so pins are not enforced in it");
    return may_run_unguarded(OBSTACLE_OTHER_LIBRARY, is_under_run());
}

void loader_say_plug_in_is_unguarded(void) {
    static atomic_flag said = ATOMIC_FLAG_INIT;
    trouble_note(TROUBLE_PLUG_IN);
    if (!atomic_flag_test_and_set(&said))
        unguarded_say("warning: the program has loaded a plug-in with RTLD_DEEPBIND, and pins may "
                      "not be enforced in that");
}

/* Beside the stub, by whatever name that was loaded. For free(); or NULL. */
static char *adapter_path(const char *file) {
    const char *stub = objects_find_address(&stub_route).path;
    const char *slash = stub ? strrchr(stub, '/') : NULL;
    char *path;
    /* In a chroot, one that another stub has loaded is found only by the very same path. */
    while (slash && slash - stub >= 2 && strncmp(slash - 2, "/.", 2) == 0)
        slash -= 2;
    if (!slash || asprintf(&path, "%.*s/%s", (int)(slash - stub), stub, file) < 0)
        return NULL;
    return path;
}

/* dlopen() sets no errno, and says the same for a sandbox as for a limit on memory. */
static enum obstacle obstacle_find(const char *path, const char *why) {
    int fd = open(path, O_RDONLY | O_CLOEXEC);
    if (fd < 0)
        return obstacle_of_errno(errno);
    void *page = mmap(NULL, 1, PROT_READ | PROT_EXEC, MAP_PRIVATE, fd, 0);
    int cause = errno;
    close(fd);
    if (page == MAP_FAILED)
        return obstacle_of_errno(cause);
    munmap(page, 1);
    /* The library is too old, or is built in and does not export all. These are not translated. */
    if (strstr(why, "undefined symbol") || strstr(why, "' not found (required by "))
        return OBSTACLE_OTHER_LIBRARY;
    return OBSTACLE_UNKNOWN;
}

static void failure_handle(struct adapter_slot *slot, enum obstacle obstacle, const char *why) {
    char text[600];
    if (may_run_unguarded(obstacle, is_under_run())) {
        slot->excused = true;
        trouble_note(TROUBLE_NO_ADAPTER);
        snprintf(text, sizeof(text),
                 "warning: pins are not enforced in this program, since the guard cannot be "
                 "loaded: %.400s",
                 why);
        unguarded_say(text);
        return;
    }
    snprintf(text, sizeof(text), "TLS is refused, since the guard cannot be loaded: %.400s", why);
    messages_say(AUDIENCE_USER, text);
}

/* NULL if it cannot be loaded, and dlerror() then says why. */
static const struct adapter *adapter_open(const char *path) {
    void *handle = dlopen(path, RTLD_NOW | RTLD_LOCAL);
    return handle ? dlsym(handle, ADAPTER_SYMBOL) : NULL;
}

/* The preloaded stub goes first, since it knows more of the process than the config module does. */
static bool routes_join(const struct adapter *adapter) {
    const struct route *machine = pinstore_machine_route_2 ? pinstore_machine_route_2() : NULL;
    if (machine && !adapter->join(machine))
        return false;
    return adapter->join(&stub_route);
}

static void adapter_load(struct adapter_slot *slot, const char *path) {
    messages_prepare_for_chroot();
    const struct adapter *adapter = adapter_open(path);
    if (!adapter) {
        const char *why = dlerror();
        if (!why)
            why = path;
        failure_handle(slot, obstacle_find(path, why), why);
        return;
    }
    if (!routes_join(adapter)) {
        failure_handle(slot, OBSTACLE_UNKNOWN, "it cannot open the store");
        return;
    }
    slot->adapter = adapter;
}

/* Two threads may both load it, which does no harm. */
const void *loader_get(struct adapter_slot *slot) {
    if (slot->adapter || slot->excused)
        return slot->adapter;
    int saved = errno;
    stub_settle();
    char *path = adapter_path(slot->file);
    if (path)
        adapter_load(slot, path);
    else
        failure_handle(slot, OBSTACLE_UNKNOWN, "its path cannot be made");
    free(path);
    errno = saved;
    return slot->adapter;
}

void loader_prepare(struct adapter_slot *slot) {
    if (slot->adapter || slot->excused || slot->prepared || loader_is_off())
        return;
    slot->prepared = true;
    int saved = errno;
    char *path = adapter_path(slot->file);
    const struct adapter *adapter = path ? adapter_open(path) : NULL;
    if (!adapter)
        dlerror();
    else if (routes_join(adapter))
        slot->adapter = adapter;
    free(path);
    errno = saved;
}
