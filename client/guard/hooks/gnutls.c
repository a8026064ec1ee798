/* The hooks on a session's life: its birth, its settings, its handshake and its death. */
#include "client/guard/hooks/gnutls.h"

#include <stdlib.h>

#include "client/base/table.h"
#include "client/guard/libraries.h"

static struct library_kind libgnutls = {LIBGNUTLS, {"gnutls_check_version", "GNUTLS_3_4"}};

struct adapter_slot gnutls_slot = {"libpinstore-gnutls.so"};

struct origin {
    /* The GnuTLS that made the session. */
    struct object library;
    /* It is a client's that could be neither guarded nor excused, and so gets no handshake. */
    bool is_refused;
};

/* From each session, a server's too, to its struct origin. */
static struct table origins;

static void *function_find(struct hook_memory *memory, const struct object *library,
                           const struct symbol *called) {
    if (!memory->searched) {
        memory->linked = objects_next_function(called);
        memory->searched = true;
    }
    return memory->linked ? memory->linked : object_function(library, called);
}

static bool is_guardable(const struct library *library) {
    return library->certain && library_is_usual(&libgnutls, &library->object);
}

struct onward_call call_resolve(struct hook_memory *memory, const struct symbol *called,
                                const void *session, const void *caller) {
    const struct gnutls_adapter *adapter = gnutls_slot.adapter;
    const struct origin *origin = table_get(&origins, session);
    if (origin)
        return (struct onward_call){function_find(memory, &origin->library, called), adapter};
    struct library library = library_of_caller(&libgnutls, called, caller);
    if (adapter && !is_guardable(&library))
        adapter = NULL;
    return (struct onward_call){function_find(memory, &library.object, called), adapter};
}

static bool origin_keep(gnutls_session_t session, const struct object *library, bool is_refused) {
    struct origin *origin = malloc(sizeof(*origin));
    if (!origin)
        return false;
    *origin = (struct origin){*library, is_refused};
    if (table_put(&origins, session, origin))
        return true;
    free(origin);
    return false;
}

static void session_forget(gnutls_session_t session) {
    const struct gnutls_adapter *adapter = gnutls_slot.adapter;
    if (adapter)
        adapter->closing(session);
    free(table_take(&origins, session));
}

HOOK(void, gnutls_deinit, "GNUTLS_3_4", (gnutls_session_t session)) {
    RESOLVE(gnutls_deinit, session, );
    (void)adapter;
    session_forget(session);
    real(session);
}

/* False if a client may not shake hands. Sets the adapter if it is to be guarded. */
static bool client_prepare(const struct library *library, const struct gnutls_adapter **adapter) {
    if (loader_is_off())
        return true;
    if (!is_guardable(library))
        return loader_allow_other_library();
    *adapter = loader_get(&gnutls_slot);
    return *adapter || gnutls_slot.excused;
}

/* A daemon makes its credentials as it starts, and may shut itself in before its first session. */
HOOK(int, gnutls_certificate_allocate_credentials, "GNUTLS_3_4",
     (gnutls_certificate_credentials_t * credentials)) {
    const struct symbol *called = &symbol_gnutls_certificate_allocate_credentials;
    struct library library = library_of_caller(&libgnutls, called, CALLER);
    __typeof__(gnutls_certificate_allocate_credentials) *real;
    *(void **)&real = library_function(&library.object, called);
    if (!real)
        return MISSING;
    if (!gnutls_slot.adapter && is_guardable(&library))
        loader_prepare(&gnutls_slot);
    return real(credentials);
}

HOOK(int, gnutls_init, "GNUTLS_3_4", (gnutls_session_t * session, unsigned flags)) {
    static struct hook_memory memory;
    struct library library = library_of_caller(&libgnutls, &symbol_gnutls_init, CALLER);
    const struct gnutls_adapter *adapter = NULL;
    __typeof__(gnutls_init) *real;
    __typeof__(gnutls_deinit) *deinit;
    *(void **)&real = function_find(&memory, &library.object, &symbol_gnutls_init);
    if (!real)
        return MISSING;
    /* Many programs do not look at this call's result, so the refusal waits for the handshake. */
    bool is_refused = !(flags & GNUTLS_SERVER) && !client_prepare(&library, &adapter);
    int result = real(session, flags);
    if (result < 0)
        return result;
    /* An earlier session at this address may have been freed by a call that passed us by. */
    session_forget(*session);
    if (origin_keep(*session, &library.object, is_refused) &&
        (!adapter || adapter->opened(*session, flags, credentials_verifier)))
        return result;
    session_forget(*session);
    *(void **)&deinit = library_function(&library.object, &symbol_gnutls_deinit);
    deinit(*session);
    *session = NULL;
    return GNUTLS_E_MEMORY_ERROR;
}

HOOK(int, gnutls_server_name_set, "GNUTLS_3_4",
     (gnutls_session_t session, gnutls_server_name_type_t type, const void *name, size_t length)) {
    RESOLVE(gnutls_server_name_set, session, MISSING);
    int result = real(session, type, name, length);
    if (adapter && result == 0)
        adapter->sni_set(session, name, length);
    return result;
}

HOOK(void, gnutls_handshake_set_read_function, "GNUTLS_3_7_0",
     (gnutls_session_t session, gnutls_handshake_read_func function)) {
    RESOLVE(gnutls_handshake_set_read_function, session, );
    if (adapter && function)
        adapter->secrets_leave(session);
    real(session, function);
}

HOOK(void, gnutls_handshake_set_secret_function, "GNUTLS_3_7_0",
     (gnutls_session_t session, gnutls_handshake_secret_func function)) {
    RESOLVE(gnutls_handshake_set_secret_function, session, );
    if (adapter && function)
        adapter->secrets_leave(session);
    real(session, function);
}

HOOK(int, gnutls_handshake, "GNUTLS_3_4", (gnutls_session_t session)) {
    RESOLVE(gnutls_handshake, session, MISSING);
    const struct origin *origin = table_get(&origins, session);
    if (origin && origin->is_refused)
        return GNUTLS_E_INTERNAL_ERROR;
    return adapter ? adapter->handshake(session, real) : real(session);
}

/* Without its stored session the handshake is a full one. */
HOOK(int, gnutls_session_set_data, "GNUTLS_3_4",
     (gnutls_session_t session, const void *data, size_t size)) {
    RESOLVE(gnutls_session_set_data, session, MISSING);
    if (adapter && data && size > 0 && !adapter->may_resume(session, data, size))
        return 0;
    return real(session, data, size);
}
