/* GnuTLS has no hooks for a bystander, so each call that matters passes through the stub. */
#pragma once

#include "client/guard/hooks/hook.h"
#include "client/guard/interface_gnutls.h"
#include "client/guard/loader.h"

#define LIBGNUTLS "libgnutls.so.30"

extern struct adapter_slot gnutls_slot;

/* What one hook has found out for good. A zeroed one knows nothing. */
struct hook_memory {
    atomic_bool searched;
    /* The function, if the program was linked with it. */
    void *_Atomic linked;
};

/* Where a call goes on to. */
struct onward_call {
    /* NULL only if the program has a weak reference to a function that its GnuTLS lacks. */
    void *function;
    /* NULL where there is nothing to guard. */
    const struct gnutls_adapter *adapter;
};

/* `session` is NULL for a function that takes none. */
struct onward_call call_resolve(struct hook_memory *memory, const struct symbol *called,
                                const void *session, const void *caller);
verifier_finder credentials_verifier;

/* Declares `real` and `adapter`. With no real function, the hook returns what follows the session.
 */
#define RESOLVE(name, session, ...)                                                                \
    static struct hook_memory memory;                                                              \
    struct onward_call call = call_resolve(&memory, &symbol_##name, session, CALLER);              \
    const struct gnutls_adapter *adapter = call.adapter;                                           \
    __typeof__(hook_##name) *real;                                                                 \
    *(void **)&real = call.function;                                                               \
    if (!real)                                                                                     \
    return __VA_ARGS__

#define MISSING GNUTLS_E_UNIMPLEMENTED_FEATURE
