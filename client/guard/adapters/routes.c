#include "client/guard/adapters/routes.h"

#include <arpa/inet.h>
#include <errno.h>
#include <string.h>
#include <sys/stat.h>

#include "client/base/trouble.h"
#include "client/guard/adapters/library.h"
#include "client/store/ca_bundle.h"
#include "client/store/guard_mode.h"
#include "client/store/lookup.h"
#include "common/default_path.h"

/* Atomics alone would do, but ThreadSanitizer in a program sees only the guard's locks. */
static struct lock stores_lock = LOCK_INITIALIZER;
static struct pinstore *_Atomic run_store, *_Atomic machine_store;
static const struct route *_Atomic speaker;

/* What is said may end up in the journal. */
static void say_refusal(void) {
    if (!library_is_private())
        speaker->say(AUDIENCE_USER, pinstore_error(NULL));
}

static void say_unlogged(const char *text) {
    speaker->say(AUDIENCE_SYSLOG, text);
}

static void say_files_hidden(bool enforcing) {
    static atomic_flag said[2] = {ATOMIC_FLAG_INIT, ATOMIC_FLAG_INIT};
    if (!atomic_flag_test_and_set(&said[enforcing]))
        speaker->say(AUDIENCE_SYSLOG,
                     enforcing
                         ? "warning: this program has lost sight of " PUBLISHED_FOLDER
                           " and cannot reach pinstored, so it enforces the pins that it last saw"
                         : "warning: pins are not enforced in this program, since it cannot "
                           "see the files in " PUBLISHED_FOLDER);
}

static struct endpoint server_of(int fd, const unsigned char random[32]) {
    struct remote remote = {0};
    if (speaker->remote_find)
        speaker->remote_find(fd, random, &remote);
    struct endpoint server = {.port = remote.port, .resolved_name = remote.name};
    if (remote.family != AF_UNSPEC)
        inet_ntop(remote.family, remote.address, server.address, sizeof(server.address));
    return server;
}

static void on_fork_child(void) {
    lock_recover(&stores_lock);
}

__attribute__((constructor)) static void adapter_begin(void) {
    static const struct guard_mode ours = {say_refusal, say_unlogged, say_files_hidden,
                                           library_is_private, server_of};
    guard_mode = &ours;
    ca_bundle_keep();
    pthread_atfork(NULL, NULL, on_fork_child);
}

static const char *unless_empty(const char *text) {
    return text && *text ? text : NULL;
}

static struct pinstore *store_make(const struct route *route) {
    struct pinstore *store = pinstore_new();
    if (pinstore_set_socket(store, NULL) < 0 ||
        pinstore_set_partition(store, unless_empty(route->partition)) < 0 ||
        pinstore_set_app(store, unless_empty(route->app)) < 0) {
        route->say(AUDIENCE_USER, pinstore_error(store));
        pinstore_free(store);
        return NULL;
    }
    /* Not by the setter, which takes no path that is longer than a socket's address. */
    const char *socket = route->socket ? unless_empty(route->socket) : SYSTEM_SOCKET_PATH;
    if (socket && !(store->link.path = strdup(socket))) {
        pinstore_free(store);
        return NULL;
    }
    store->published.folder = route->socket ? NULL : PUBLISHED_FOLDER;
    return store;
}

bool routes_join(const struct route *route) {
    struct pinstore *_Atomic *place = route->socket ? &run_store : &machine_store;
    /* A preloaded stub knows more of the process than the config module does. */
    if (!speaker || route->remote_find)
        speaker = route;
    lock_take(&stores_lock);
    if (!*place)
        *place = store_make(route);
    if (run_store)
        run_store->machine_store = machine_store;
    lock_release(&stores_lock);
    if (!*place)
        return false;
    lookup_prepare(*place);
    return true;
}

bool routes_join_1(const struct route *route) {
    struct route *copy = malloc(sizeof(*copy));
    if (!copy)
        return false;
    *copy = *route;
    copy->remote_find = NULL;
    /* Even if that fails, it may have become the speaker, so it is never freed. */
    return routes_join(copy); // NOLINT(clang-analyzer-unix.Malloc)
}

/* A program that is mapped needs no connection, but does to log a refusal or read a policy. */
void routes_prepare(void) {
    struct error error;
    if (run_store) {
        socket_ping(run_store, NULL, &error);
        lookup_prepare(run_store);
    }
    if (machine_store)
        lookup_prepare(machine_store);
}

struct pinstore *routes_store(void) {
    lock_take(&stores_lock);
    struct pinstore *store = run_store ? run_store : machine_store;
    lock_release(&stores_lock);
    return store;
}

bool routes_are_unwanted(const char *wish) {
    struct stat status;
    return !run_store && stat(wish, &status) < 0 && errno == ENOENT;
}

void routes_say_interface_lacks(const char *program, const char *what) {
    static atomic_flag said = ATOMIC_FLAG_INIT;
    char text[400];
    trouble_note(TROUBLE_INTERFACE);
    if (atomic_flag_test_and_set(&said))
        return;
    snprintf(text, sizeof(text), "warning: pins are not enforced in this program: this %s lacks %s",
             program, what);
    speaker->say(run_store ? AUDIENCE_USER : AUDIENCE_SYSLOG, text);
}
