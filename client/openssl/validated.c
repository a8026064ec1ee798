/* The public calls on a chain that the caller has validated, with any TLS library. */
#include <string.h>

#include "client/core/check.h"
#include "client/core/note.h"
#include "client/store/policy.h"
#include "client/store/result.h"
#include "common/openssl/system_cas.h"

/* NULL if memory runs out. */
static const struct buffer *system_cas_get(struct pinstore *store) {
    struct buffer *loaded = store->system_ca_pins;
    if (loaded)
        return loaded;
    struct error ignored;
    struct buffer *fresh = calloc(1, sizeof(*fresh));
    if (!fresh)
        return NULL;
    if (system_cas_read(fresh, &ignored) == 0 &&
        atomic_compare_exchange_strong(&store->system_ca_pins, &loaded, fresh))
        return fresh;
    buffer_free(fresh);
    free(fresh);
    return loaded;
}

/*
 * Whether the anchor is one of the system's matters only if the app lets those override pins, so
 * only then are they read. Returns 0 or a failure.
 */
static int system_anchor_mark(struct pinstore *store, const char *host, struct path *path) {
    struct error error;
    if (!store->app)
        return 0;
    struct app_policy *policy = policy_get(store, host, &error);
    if (!policy)
        return result_from_error(&error);
    bool matters = policy->system_overrides_pins;
    app_policy_free(policy);
    if (!matters)
        return 0;
    const struct buffer *system_cas = system_cas_get(store);
    if (!system_cas)
        return result_memory();
    if (system_cas_anchor(system_cas, &path->chain))
        path->anchors |= ANCHOR_SYSTEM;
    return 0;
}

/* Starts a public call that takes a chain. Returns 0 or a failure. */
static int chain_enter(struct pinstore *store, const char *host, const struct pinstore_pin *pins,
                       size_t length, struct path *path) {
    struct error error;
    int result = handle_enter_for(store, host);
    if (result < 0)
        return result;
    if (chain_check_length(length, &error) < 0)
        return result_from_error(&error);
    path->chain.count = pins ? length : 0;
    if (path->chain.count > 0)
        memcpy(path->chain.pins, pins, length * sizeof(*pins));
    return system_anchor_mark(store, host, path);
}

int pinstore_check(struct pinstore *store, const char *host, const struct pinstore_pin *chain,
                   size_t length) {
    struct path path = {.anchors = ANCHOR_OWN};
    int result = chain_enter(store, host, chain, length, &path);
    if (result < 0)
        return result;
    return check_path(store, host, &path);
}

int pinstore_note(struct pinstore *store, const char *host, const char *header,
                  const struct pinstore_pin *chain, size_t length, unsigned flags) {
    struct path path = {.anchors = ANCHOR_OWN};
    int result = chain_enter(store, host, chain, length, &path);
    if (result < 0)
        return result;
    struct presented presented = {host, {&path, 1}, .system_anchor = path.anchors & ANCHOR_SYSTEM};
    return note_header(store, &presented, header, flags);
}
