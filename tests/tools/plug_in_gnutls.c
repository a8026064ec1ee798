/* A plug-in whose functions end in tail calls to GnuTLS. Its verifier refuses every server. */
#include <gnutls/gnutls.h>
#include <stdlib.h>

static int refuse(gnutls_session_t session) {
    (void)session;
    return -1;
}

void *settings_make(void);
void *settings_make(void) {
    gnutls_certificate_credentials_t credentials;
    const char *trusted = getenv("SSL_CERT_FILE");
    gnutls_certificate_allocate_credentials(&credentials);
    if (trusted)
        gnutls_certificate_set_x509_trust_file(credentials, trusted, GNUTLS_X509_FMT_PEM);
    return credentials;
}

void verifier_set(gnutls_certificate_credentials_t credentials);
void verifier_set(gnutls_certificate_credentials_t credentials) {
    gnutls_certificate_set_verify_function(credentials, refuse);
}

int session_open(gnutls_session_t *session);
int session_open(gnutls_session_t *session) {
    return gnutls_init(session, GNUTLS_CLIENT);
}

void session_prepare(gnutls_session_t *session, void *credentials, int fd);
void session_prepare(gnutls_session_t *session, void *credentials, int fd) {
    gnutls_set_default_priority(*session);
    gnutls_credentials_set(*session, GNUTLS_CRD_CERTIFICATE, credentials);
    gnutls_server_name_set(*session, GNUTLS_NAME_DNS, "site.example", sizeof("site.example") - 1);
    gnutls_transport_set_int(*session, fd);
}

/* 0 for success. */
int handshake(gnutls_session_t session);
int handshake(gnutls_session_t session) {
    return gnutls_handshake(session);
}

void churn(void);
void churn(void) {
    gnutls_session_t session;
    if (gnutls_init(&session, GNUTLS_SERVER) == 0)
        gnutls_deinit(session);
}
