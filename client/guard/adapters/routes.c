#include "client/guard/adapters/routes.h"

#include <arpa/inet.h>
#include <string.h>

#include "client/core/ask.h"
#include "client/core/observer.h"
#include "client/guard/adapters/library.h"
#include "common/place.h"

static struct pinstore *_Atomic run_store, *_Atomic machine_store;
static const struct route *_Atomic speaker;

/* What is said may end up in the journal. */
static void refused(void) {
    if (!library_is_private())
        speaker->say(AUDIENCE_USER, pinstore_error(NULL));
}

static void blind(bool enforcing) {
    static atomic_flag said[2] = {ATOMIC_FLAG_INIT, ATOMIC_FLAG_INIT};
    if (!atomic_flag_test_and_set(&said[enforcing]))
        speaker->say(AUDIENCE_SYSLOG,
                     enforcing ? "warning: this program has lost sight of " PUBLISHED_FOLDER
                                 ", and enforces the pins that it last saw"
                               : "warning: pins are not enforced in this program, since it cannot "
                                 "see the files in " PUBLISHED_FOLDER);
}

static struct endpoint server_of(const unsigned char random[32]) {
    struct peer peer = {0};
    if (speaker->peer_find)
        speaker->peer_find(random, &peer);
    struct endpoint server = {.port = peer.port};
    if (peer.family != AF_UNSPEC)
        inet_ntop(peer.family, peer.address, server.address, sizeof(server.address));
    return server;
}

__attribute__((constructor)) static void observer_set(void) {
    static const struct observer ours = {refused, blind, library_is_private, server_of};
    observer = &ours;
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
    const char *socket = route->socket ? unless_empty(route->socket) : PLACE_SYSTEM_SOCKET;
    if (socket && !(store->link.path = strdup(socket))) {
        pinstore_free(store);
        return NULL;
    }
    store->machine.folder = route->socket ? NULL : PUBLISHED_FOLDER;
    return store;
}

/* Maps the pins now, in case the program shuts itself in before its first handshake. */
static void store_prepare(struct pinstore *store) {
    struct answer answer;
    struct error error;
    if (store && ask_lookup(store, "invalid", false, &answer, &error) == 0)
        answer_free(&answer);
}

bool routes_join(const struct route *route) {
    struct pinstore *_Atomic *place = route->socket ? &run_store : &machine_store;
    /* A preloaded stub knows more of the process than the config module does. */
    if (!speaker || route->peer_find)
        speaker = route;
    if (!*place) {
        struct pinstore *none = NULL;
        struct pinstore *fresh = store_make(route);
        if (!fresh)
            return false;
        if (!atomic_compare_exchange_strong(place, &none, fresh))
            pinstore_free(fresh);
    }
    if (run_store)
        run_store->also = machine_store;
    store_prepare(*place);
    return true;
}

bool routes_join_1(const struct route *route) {
    struct route *copy = malloc(sizeof(*copy));
    if (!copy)
        return false;
    *copy = *route;
    copy->peer_find = NULL;
    return routes_join(copy);
}

/* A program that is mapped needs no connection, but does to log a refusal or read a policy. */
void routes_prepare(void) {
    struct error error;
    if (run_store)
        ask_ping(run_store, NULL, &error);
    store_prepare(run_store);
    store_prepare(machine_store);
}

struct pinstore *routes_store(void) {
    return run_store ? run_store : machine_store;
}
