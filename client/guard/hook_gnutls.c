/* GnuTLS has no hooks for a bystander, so each call that matters passes through here. */
#include <dlfcn.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/types.h>

#include "client/guard/hook.h"

#define LIBRARY "libgnutls.so.30"

enum {
    GNUTLS_SERVER = 1,
    GNUTLS_DT_DNS_HOSTNAME = 1,
    GNUTLS_E_MEMORY_ERROR = -25,
};

struct datum {
    unsigned char *data;
    unsigned size;
};

struct typed_data {
    int type;
    const char *data;
    unsigned size;
};

/* What one place in the program calls. A process may hold a second GnuTLS, under another name. */
struct site {
    const struct site *next;
    const void *caller;
    void *real;
    bool known;
    /* GnuTLS is calling itself. */
    bool inner;
};

struct slot gnutls_slot = {"libpinstore-gnutls.so"};

static struct site site_resolve(const char *name, const void *caller) {
    struct site site = {.caller = caller, .real = loader_next(name, caller, LIBRARY)};
    Dl_info from, to, usual;
    if (!site.real || !dladdr(site.real, &to))
        return site;
    /* The address is kept, so its library must be. */
    loader_symbol_of(to.dli_fname, name);
    site.inner = dladdr(caller, &from) && from.dli_fbase == to.dli_fbase;
    /* Another preloaded library may stand between us and GnuTLS. */
    void *real_init = loader_symbol_of(to.dli_fname, "gnutls_check_version");
    site.known = dladdr(loader_symbol_of(LIBRARY, name), &usual) &&
                 (usual.dli_fbase == to.dli_fbase || !real_init ||
                  real_init == loader_symbol_of(LIBRARY, "gnutls_check_version"));
    return site;
}

static struct site site_find(const struct site *_Atomic *sites, const char *name,
                             const void *caller) {
    for (const struct site *site = *sites; site; site = site->next)
        if (site->caller == caller)
            return *site;
    int saved = errno;
    struct site found = site_resolve(name, caller), *kept = malloc(sizeof(*kept));
    if (kept) {
        *kept = found;
        while (!atomic_compare_exchange_weak(sites, &kept->next, kept))
            ;
    }
    errno = saved;
    return found;
}

/* Declares `site`, `real`, and `adapter`, which is NULL where there is nothing to guard. */
#define FIND(name)                                                                                 \
    static const struct site *_Atomic sites;                                                       \
    struct site site = site_find(&sites, #name, CALLER);                                           \
    __typeof__(hook_##name) *real;                                                                 \
    *(void **)&real = site.real;                                                                   \
    const struct gnutls_adapter *adapter = site.known ? gnutls_slot.adapter : NULL

HOOK(void, gnutls_deinit, "GNUTLS_3_4", (void *session)) {
    FIND(gnutls_deinit);
    if (adapter)
        adapter->closing(session);
    real(session);
}

HOOK(int, gnutls_init, "GNUTLS_3_4", (void **session, unsigned flags)) {
    FIND(gnutls_init);
    bool guarded = site.known && !(flags & GNUTLS_SERVER) && !loader_exempt();
    if (!site.known && !(flags & GNUTLS_SERVER))
        loader_warn_foreign();
    if (guarded && !adapter)
        adapter = loader_get(&gnutls_slot);
    if (guarded && !adapter && !gnutls_slot.absent)
        return GNUTLS_E_MEMORY_ERROR;
    int result = real(session, flags);
    if (result < 0 || !guarded || !adapter || adapter->opened(*session))
        return result;
    hook_gnutls_deinit(*session);
    *session = NULL;
    return GNUTLS_E_MEMORY_ERROR;
}

HOOK(int, gnutls_server_name_set, "GNUTLS_3_4",
     (void *session, int type, const void *name, size_t length)) {
    FIND(gnutls_server_name_set);
    int result = real(session, type, name, length);
    if (adapter && result == 0)
        adapter->sni_set(session, name, length);
    return result;
}

static void name_tell(const struct gnutls_adapter *adapter, void *session, const char *name) {
    if (adapter && name)
        adapter->name_verified(session, name, strlen(name));
}

static void typed_tell(const struct gnutls_adapter *adapter, void *session,
                       const struct typed_data *data, unsigned count) {
    for (unsigned i = 0; i < count; i++)
        if (data[i].type == GNUTLS_DT_DNS_HOSTNAME)
            name_tell(adapter, session, data[i].data);
}

HOOK(void, gnutls_session_set_verify_cert, "GNUTLS_3_4",
     (void *session, const char *name, unsigned flags)) {
    FIND(gnutls_session_set_verify_cert);
    name_tell(adapter, session, name);
    real(session, name, flags);
}

HOOK(void, gnutls_session_set_verify_cert2, "GNUTLS_3_4",
     (void *session, struct typed_data *data, unsigned count, unsigned flags)) {
    FIND(gnutls_session_set_verify_cert2);
    typed_tell(adapter, session, data, count);
    real(session, data, count, flags);
}

HOOK(void, gnutls_handshake_set_read_function, "GNUTLS_3_7_0",
     (void *session, void (*function)(void))) {
    FIND(gnutls_handshake_set_read_function);
    if (adapter)
        adapter->quic_set(session);
    real(session, function);
}

HOOK(int, gnutls_handshake, "GNUTLS_3_4", (void *session)) {
    FIND(gnutls_handshake);
    return adapter ? adapter->handshake(session, real) : real(session);
}

static int peer_tell(const struct gnutls_adapter *adapter, void *session, int result,
                     unsigned *status) {
    if (adapter && result == 0)
        adapter->peer_verified(session, status);
    return result;
}

HOOK(int, gnutls_certificate_verify_peers, "GNUTLS_3_4",
     (void *session, struct typed_data *data, unsigned count, unsigned *status)) {
    FIND(gnutls_certificate_verify_peers);
    typed_tell(adapter, session, data, count);
    return peer_tell(adapter, session, real(session, data, count, status), status);
}

HOOK(int, gnutls_certificate_verify_peers2, "GNUTLS_3_4", (void *session, unsigned *status)) {
    FIND(gnutls_certificate_verify_peers2);
    return peer_tell(adapter, session, real(session, status), status);
}

HOOK(int, gnutls_certificate_verify_peers3, "GNUTLS_3_4",
     (void *session, const char *name, unsigned *status)) {
    FIND(gnutls_certificate_verify_peers3);
    name_tell(adapter, session, name);
    return peer_tell(adapter, session, real(session, name, status), status);
}

HOOK(int, gnutls_x509_trust_list_verify_crt, "GNUTLS_3_4",
     (void *list, void **chain, unsigned length, unsigned flags, unsigned *status,
      void (*output)(void))) {
    FIND(gnutls_x509_trust_list_verify_crt);
    int result = real(list, chain, length, flags, status, output);
    if (adapter && result == 0 && !site.inner)
        adapter->chain_verified(list, chain, length, *status);
    return result;
}

HOOK(int, gnutls_x509_trust_list_verify_crt2, "GNUTLS_3_4",
     (void *list, void **chain, unsigned length, void *data, unsigned count, unsigned flags,
      unsigned *status, void (*output)(void))) {
    FIND(gnutls_x509_trust_list_verify_crt2);
    int result = real(list, chain, length, data, count, flags, status, output);
    if (adapter && result == 0 && !site.inner)
        adapter->chain_verified(list, chain, length, *status);
    return result;
}

HOOK(int, gnutls_session_get_data, "GNUTLS_3_4", (void *session, void *data, size_t *size)) {
    FIND(gnutls_session_get_data);
    int result = real(session, data, size);
    if (adapter && result == 0 && data)
        adapter->data_stored(session, data, *size);
    return result;
}

HOOK(int, gnutls_session_get_data2, "GNUTLS_3_4", (void *session, struct datum *data)) {
    FIND(gnutls_session_get_data2);
    int result = real(session, data);
    if (adapter && result == 0 && !site.inner)
        adapter->data_stored(session, data->data, data->size);
    return result;
}

/* Without its session the handshake is a full one. */
HOOK(int, gnutls_session_set_data, "GNUTLS_3_4", (void *session, const void *data, size_t size)) {
    FIND(gnutls_session_set_data);
    if (adapter && data && !site.inner && !adapter->may_resume(session, data, size))
        return 0;
    return real(session, data, size);
}

/* NOLINTBEGIN(bugprone-macro-parentheses) */
#define GATE(name, version, parameters, arguments)                                                 \
    HOOK(ssize_t, name, version, parameters) {                                                     \
        FIND(name);                                                                                \
        int refusal = adapter ? adapter->transfer(session) : 0;                                    \
        return refusal ? refusal : real arguments;                                                 \
    }
/* NOLINTEND(bugprone-macro-parentheses) */

GATE(gnutls_record_send, "GNUTLS_3_4", (void *session, const void *data, size_t size),
     (session, data, size))
GATE(gnutls_record_send2, "GNUTLS_3_6_3",
     (void *session, const void *data, size_t size, size_t pad, unsigned flags),
     (session, data, size, pad, flags))
GATE(gnutls_record_send_range, "GNUTLS_3_4",
     (void *session, const void *data, size_t size, const void *range),
     (session, data, size, range))
GATE(gnutls_record_send_file, "GNUTLS_3_7_4", (void *session, int fd, void *offset, size_t size),
     (session, fd, offset, size))
GATE(gnutls_record_send_early_data, "GNUTLS_3_6_5", (void *session, const void *data, size_t size),
     (session, data, size))
GATE(gnutls_record_recv, "GNUTLS_3_4", (void *session, void *data, size_t size),
     (session, data, size))
GATE(gnutls_record_recv_seq, "GNUTLS_3_4", (void *session, void *data, size_t size, void *sequence),
     (session, data, size, sequence))
GATE(gnutls_record_recv_packet, "GNUTLS_3_4", (void *session, void *packet), (session, packet))
