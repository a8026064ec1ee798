/* The ways in which programs take keys out of a GnuTLS session, to move data by themselves. */
#include "gnutls_client.h"

static bool secret_came;

static int on_keylog(gnutls_session_t session, const char *label, const gnutls_datum_t *secret) {
    (void)session, (void)secret;
    secret_came |=
        strcmp(label, "CLIENT_RANDOM") == 0 || strcmp(label, "CLIENT_TRAFFIC_SECRET_0") == 0;
    return 0;
}

static int on_secret(gnutls_session_t session, gnutls_record_encryption_level_t level,
                     const void *read, const void *write, size_t size) {
    (void)session, (void)read, (void)write, (void)size;
    secret_came |= level == GNUTLS_ENCRYPTION_LEVEL_APPLICATION;
    return 0;
}

void keys_prepare(gnutls_session_t session, const json_t *order) {
    secret_came = false;
    if (is(order, "take", "keylog")) {
        gnutls_session_set_keylog_function(session, on_keylog);
        if (gnutls_session_get_keylog_function(session) != on_keylog)
            abort();
    }
    if (is(order, "take", "secret function"))
        gnutls_handshake_set_secret_function(session, on_secret);
}

static bool datum_took(int result, gnutls_datum_t *datum) {
    gnutls_free(datum->data);
    return result == 0;
}

/* The true one is the same each time. */
static bool master_secret_take(gnutls_session_t session) {
    unsigned char first[48];
    gnutls_datum_t secret;
    gnutls_session_get_master_secret(session, &secret);
    memcpy(first, secret.data, sizeof(first));
    gnutls_session_get_master_secret(session, &secret);
    return memcmp(first, secret.data, sizeof(first)) == 0;
}

bool keys_take(gnutls_session_t session, const json_t *order) {
    static char bytes[8192];
    unsigned char sequence[8];
    gnutls_datum_t parts[4] = {{0}};
    if (is(order, "take", "record state"))
        return gnutls_record_get_state(session, 0, &parts[0], &parts[1], &parts[2], sequence) == 0;
    if (is(order, "take", "exporter"))
        return gnutls_prf_rfc5705(session, 4, "test", 0, NULL, 32, bytes) == 0;
    if (is(order, "take", "prf"))
        return gnutls_prf(session, 4, "test", 0, 0, NULL, 32, bytes) == 0;
    if (is(order, "take", "raw prf"))
        return gnutls_prf_raw(session, 4, "test", 4, "seed", 32, bytes) == 0;
    /* No profile has been chosen, which GnuTLS finds only once the call reaches it. */
    if (is(order, "take", "srtp"))
        return gnutls_srtp_get_keys(session, bytes, 256, &parts[0], &parts[1], &parts[2],
                                    &parts[3]) != GNUTLS_E_CERTIFICATE_ERROR;
    if (is(order, "take", "channel binding"))
        return datum_took(gnutls_session_channel_binding(session, GNUTLS_CB_TLS_UNIQUE, parts),
                          parts);
    if (is(order, "take", "master secret"))
        return master_secret_take(session);
    if (is(order, "take", "session data"))
        return gnutls_session_get_data(session, bytes, &(size_t){sizeof(bytes)}) == 0;
    if (is(order, "take", "session datum"))
        return datum_took(gnutls_session_get_data2(session, parts), parts);
    return secret_came;
}
