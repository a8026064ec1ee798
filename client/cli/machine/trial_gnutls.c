#include <gnutls/gnutls.h>
#include <string.h>
#include <sys/socket.h>

#include "client/cli/machine/trial_handshake.h"

static int on_verify(gnutls_session_t session) {
    struct trial_handshake *trial = gnutls_session_get_ptr(session);
    trial->verifier_calls++;
    return 0;
}

static gnutls_datum_t datum_of(const char *text) {
    return (gnutls_datum_t){(unsigned char *)text, (unsigned)strlen(text)};
}

/* NULL if it cannot be made. */
static gnutls_session_t session_make(struct trial_handshake *trial, unsigned side, int fd) {
    gnutls_datum_t certificate = datum_of(trial->certificate);
    gnutls_datum_t key = datum_of(trial->key);
    gnutls_certificate_credentials_t credentials;
    gnutls_session_t session;
    if (gnutls_certificate_allocate_credentials(&credentials) < 0 ||
        gnutls_init(&session, side | GNUTLS_NONBLOCK) < 0)
        return NULL;
    if (side == GNUTLS_SERVER)
        gnutls_certificate_set_x509_key_mem(credentials, &certificate, &key, GNUTLS_X509_FMT_PEM);
    if (side == GNUTLS_CLIENT && trial->has_verifier)
        gnutls_certificate_set_verify_function(credentials, on_verify);
    if (side == GNUTLS_CLIENT && trial->host)
        gnutls_server_name_set(session, GNUTLS_NAME_DNS, trial->host, strlen(trial->host));
    gnutls_session_set_ptr(session, trial);
    gnutls_set_default_priority(session);
    gnutls_credentials_set(session, GNUTLS_CRD_CERTIFICATE, credentials);
    gnutls_transport_set_int(session, fd);
    return session;
}

/* Nothing is freed, since the process is about to end. */
void trial_gnutls_handshake(struct trial_handshake *trial) {
    int ends[2];
    char byte = 0;
    if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, ends) < 0)
        return;
    gnutls_session_t server = session_make(trial, GNUTLS_SERVER, ends[0]);
    gnutls_session_t client = session_make(trial, GNUTLS_CLIENT, ends[1]);
    int server_result = GNUTLS_E_AGAIN;
    int client_result = GNUTLS_E_AGAIN;
    for (int turn = 0; server && client && turn < TRIAL_TURNS; turn++) {
        if (client_result == GNUTLS_E_AGAIN)
            client_result = gnutls_handshake(client);
        if (server_result == GNUTLS_E_AGAIN)
            server_result = gnutls_handshake(server);
    }
    trial->data_arrived = server_result == 0 && client_result == 0 &&
                          gnutls_record_send(client, &byte, 1) == 1 &&
                          gnutls_record_recv(server, &byte, 1) == 1;
}
