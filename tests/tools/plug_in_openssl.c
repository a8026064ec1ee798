/* A plug-in whose functions end in tail calls to OpenSSL. Its verifier refuses every server. */
#include <openssl/ssl.h>

static int refuse(X509_STORE_CTX *verification, void *argument) {
    (void)verification, (void)argument;
    return 0;
}

void *settings_make(void);
void *settings_make(void) {
    SSL_CTX *context = SSL_CTX_new(TLS_client_method());
    SSL_CTX_set_verify(context, SSL_VERIFY_PEER, NULL);
    SSL_CTX_set_default_verify_paths(context);
    return context;
}

void verifier_set(SSL_CTX *context);
void verifier_set(SSL_CTX *context) {
    SSL_CTX_set_cert_verify_callback(context, refuse, NULL);
}

void session_open(void **session);
void session_open(void **session) {
    *session = NULL;
}

void session_prepare(SSL **session, SSL_CTX *context, int fd);
void session_prepare(SSL **session, SSL_CTX *context, int fd) {
    *session = SSL_new(context);
    SSL_set_fd(*session, fd);
}

/* 0 for success. */
int handshake(SSL *session);
int handshake(SSL *session) {
    return SSL_connect(session) != 1;
}
