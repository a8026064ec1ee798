/* The hooks on every way to a session's data or keys. Each is shut until the server has passed. */
#include <sys/types.h>

#include "client/guard/hooks/gnutls.h"

/* NOLINTBEGIN(bugprone-macro-parentheses) */
#define GATE(type, name, version, parameters, arguments)                                           \
    HOOK(type, name, version, parameters) {                                                        \
        RESOLVE(name, session, MISSING);                                                           \
        int refusal = adapter ? adapter->gate(session) : 0;                                        \
        return refusal ? refusal : real arguments;                                                 \
    }
/* NOLINTEND(bugprone-macro-parentheses) */

GATE(ssize_t, gnutls_record_send, "GNUTLS_3_4",
     (gnutls_session_t session, const void *data, size_t size), (session, data, size))
GATE(ssize_t, gnutls_record_send2, "GNUTLS_3_6_3",
     (gnutls_session_t session, const void *data, size_t size, size_t pad, unsigned flags),
     (session, data, size, pad, flags))
GATE(ssize_t, gnutls_record_send_range, "GNUTLS_3_4",
     (gnutls_session_t session, const void *data, size_t size, const gnutls_range_st *range),
     (session, data, size, range))
GATE(ssize_t, gnutls_record_send_file, "GNUTLS_3_7_4",
     (gnutls_session_t session, int fd, void *offset, size_t size), (session, fd, offset, size))
GATE(ssize_t, gnutls_record_send_early_data, "GNUTLS_3_6_5",
     (gnutls_session_t session, const void *data, size_t size), (session, data, size))
GATE(ssize_t, gnutls_record_recv, "GNUTLS_3_4", (gnutls_session_t session, void *data, size_t size),
     (session, data, size))
GATE(ssize_t, gnutls_record_recv_seq, "GNUTLS_3_4",
     (gnutls_session_t session, void *data, size_t size, unsigned char *sequence),
     (session, data, size, sequence))
GATE(ssize_t, gnutls_record_recv_packet, "GNUTLS_3_4",
     (gnutls_session_t session, gnutls_packet_t *packet), (session, packet))

GATE(int, gnutls_record_get_state, "GNUTLS_3_4",
     (gnutls_session_t session, unsigned reading, gnutls_datum_t *mac_key, gnutls_datum_t *iv,
      gnutls_datum_t *key, unsigned char *sequence),
     (session, reading, mac_key, iv, key, sequence))
GATE(int, gnutls_prf, "GNUTLS_3_4",
     (gnutls_session_t session, size_t label_size, const char *label, int server_first,
      size_t extra_size, const char *extra, size_t size, char *out),
     (session, label_size, label, server_first, extra_size, extra, size, out))
GATE(int, gnutls_prf_raw, "GNUTLS_3_4",
     (gnutls_session_t session, size_t label_size, const char *label, size_t seed_size,
      const char *seed, size_t size, char *out),
     (session, label_size, label, seed_size, seed, size, out))
GATE(int, gnutls_prf_rfc5705, "GNUTLS_3_4",
     (gnutls_session_t session, size_t label_size, const char *label, size_t context_size,
      const char *context, size_t size, char *out),
     (session, label_size, label, context_size, context, size, out))
GATE(int, gnutls_prf_early, "GNUTLS_3_6_8",
     (gnutls_session_t session, size_t label_size, const char *label, size_t context_size,
      const char *context, size_t size, char *out),
     (session, label_size, label, context_size, context, size, out))
GATE(int, gnutls_srtp_get_keys, "GNUTLS_3_4",
     (gnutls_session_t session, void *material, unsigned size, gnutls_datum_t *client_key,
      gnutls_datum_t *client_salt, gnutls_datum_t *server_key, gnutls_datum_t *server_salt),
     (session, material, size, client_key, client_salt, server_key, server_salt))
GATE(int, gnutls_session_channel_binding, "GNUTLS_3_4",
     (gnutls_session_t session, gnutls_channel_binding_t type, gnutls_datum_t *binding),
     (session, type, binding))
/* It shows the client's certificate. */
GATE(int, gnutls_reauth, "GNUTLS_3_6_3", (gnutls_session_t session, unsigned flags),
     (session, flags))

HOOK(void, gnutls_session_get_master_secret, "GNUTLS_3_4",
     (gnutls_session_t session, gnutls_datum_t *secret)) {
    RESOLVE(gnutls_session_get_master_secret, session, );
    real(session, secret);
    if (adapter)
        adapter->secret_mask(session, secret);
}

HOOK(void, gnutls_session_set_keylog_function, "GNUTLS_3_6_13",
     (gnutls_session_t session, gnutls_keylog_func keylog)) {
    RESOLVE(gnutls_session_set_keylog_function, session, );
    real(session, adapter ? adapter->keylog_wrap(session, keylog) : keylog);
}

HOOK(gnutls_keylog_func, gnutls_session_get_keylog_function, "GNUTLS_3_6_13",
     (gnutls_session_t session)) {
    RESOLVE(gnutls_session_get_keylog_function, session, NULL);
    return adapter ? adapter->keylog_unwrap(session, real(session)) : real(session);
}

/* Programs call the next three before they verify, so these do not bring on the verdict. */

/* A program that is told yes writes to the socket by itself. */
HOOK(int, gnutls_transport_is_ktls_enabled, "GNUTLS_3_7_3", (gnutls_session_t session)) {
    RESOLVE(gnutls_transport_is_ktls_enabled, session, 0);
    int directions = real(session);
    return directions && adapter && !adapter->would_pass(session) ? 0 : directions;
}

HOOK(int, gnutls_session_get_data, "GNUTLS_3_4",
     (gnutls_session_t session, void *data, size_t *size)) {
    RESOLVE(gnutls_session_get_data, session, MISSING);
    if (adapter && !adapter->would_pass(session))
        return GNUTLS_E_INVALID_SESSION;
    int result = real(session, data, size);
    if (adapter && result == 0 && data)
        adapter->data_stored(session, data, *size);
    return result;
}

HOOK(int, gnutls_session_get_data2, "GNUTLS_3_4",
     (gnutls_session_t session, gnutls_datum_t *data)) {
    RESOLVE(gnutls_session_get_data2, session, MISSING);
    if (adapter && data && !adapter->would_pass(session)) {
        *data = (gnutls_datum_t){0};
        return GNUTLS_E_INVALID_SESSION;
    }
    int result = real(session, data);
    if (adapter && data && result == 0)
        adapter->data_stored(session, data->data, data->size);
    return result;
}
