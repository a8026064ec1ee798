/* What the parts of a stub share. A stub is a guest in every process: see docs/architecture.md. */
#pragma once

#include <stdatomic.h>

#include "client/guard/interface.h"

#define WEAK __attribute__((weak))

/* Each kind of stub has its own. */
extern const struct route stub_route;
/* Call before the route is used: another library's constructor may make a context before ours runs.
 */
void stub_settle(void);
/* The machine's preloaded stub exports its route under this name. */
extern EXPORTED WEAK const struct route *const pinstore_machine_route_1;

/* messages.c */

/* Remembers which file is stderr. `at_start` if the program has not run yet. */
void messages_begin(bool at_start);
/* Safe between vfork() and exec. */
void messages_say(enum audience audience, const char *text);

/* peers.c */

void peers_last(struct sockaddr_storage *peer);

/* loader.c */

struct slot {
    const char *file;
    const void *_Atomic adapter;
    /* It is not there to be had, and the program goes unguarded. */
    atomic_bool absent;
};

/* NULL if it cannot be loaded. Unless the slot is then absent, the caller must refuse TLS. */
const void *loader_get(struct slot *slot);
/* A symbol of a library that the process has loaded, which then stays loaded; or NULL. */
void *loader_symbol_of(const char *library, const char *name);
/* What a call from `caller` would have reached without us. `library` is the usual one. */
void *loader_next(const char *name, const void *caller, const char *library);
/* Under `pinstore run`, warns once that the program has a TLS library that we do not know. */
void loader_warn_foreign(void);
/* pinstore's own programs turn the guard off for connections that they judge for themselves. */
bool loader_exempt(void);

/* contexts.c */

extern struct slot openssl_slot;
/* Each has that OpenSSL 3, if the process has it, show us every SSL_CTX from now on. */
void contexts_watch_shared(void);
void contexts_watch_built_in(void);

/* hook_gnutls.c */

extern struct slot gnutls_slot;
