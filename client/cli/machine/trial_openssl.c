#include <openssl/pem.h>
#include <openssl/ssl.h>

#include "client/cli/machine/trial_handshake.h"

static const char *text_of(BIO *memory) {
    char *text = NULL;
    if (BIO_write(memory, "", 1) == 1)
        BIO_get_mem_data(memory, &text);
    return text;
}

/* The curve and the hash are strong enough for any system's policy. */
bool trial_identity_make(struct trial_handshake *trial) {
    EVP_PKEY *key = EVP_EC_gen("P-521");
    X509 *certificate = X509_new();
    BIO *key_text = BIO_new(BIO_s_mem());
    BIO *certificate_text = BIO_new(BIO_s_mem());
    if (!key || !certificate || !key_text || !certificate_text)
        return false;
    X509_NAME *name = X509_get_subject_name(certificate);
    X509_NAME_add_entry_by_txt(name, "O", MBSTRING_ASC, (const unsigned char *)"pinstore", -1, -1,
                               0);
    X509_set_issuer_name(certificate, name);
    X509_gmtime_adj(X509_getm_notBefore(certificate), 0);
    X509_gmtime_adj(X509_getm_notAfter(certificate), 0);
    if (!X509_set_pubkey(certificate, key) || X509_sign(certificate, key, EVP_sha512()) <= 0 ||
        !PEM_write_bio_X509(certificate_text, certificate) ||
        !PEM_write_bio_PrivateKey(key_text, key, NULL, NULL, 0, NULL, NULL))
        return false;
    trial->certificate = text_of(certificate_text);
    trial->key = text_of(key_text);
    return trial->certificate && trial->key;
}

static int on_verify(X509_STORE_CTX *verification, void *argument) {
    struct trial_handshake *trial = argument;
    (void)verification;
    trial->verifier_calls++;
    return 1;
}

SSL *trial_server_make(const struct trial_handshake *trial) {
    SSL *server = SSL_new(SSL_CTX_new(TLS_server_method()));
    if (!server)
        return NULL;
    SSL_use_certificate(server,
                        PEM_read_bio_X509(BIO_new_mem_buf(trial->certificate, -1), NULL, NULL, ""));
    SSL_use_PrivateKey(server,
                       PEM_read_bio_PrivateKey(BIO_new_mem_buf(trial->key, -1), NULL, NULL, ""));
    SSL_set_accept_state(server);
    return server;
}

static SSL *client_make(struct trial_handshake *trial) {
    SSL_CTX *context = SSL_CTX_new(TLS_client_method());
    if (context && trial->has_verifier)
        SSL_CTX_set_cert_verify_callback(context, on_verify, trial);
    SSL *client = SSL_new(context);
    if (!client)
        return NULL;
    SSL_set_verify(client, SSL_VERIFY_NONE, NULL);
    SSL_set_tlsext_host_name(client, trial->host);
    SSL_set_connect_state(client);
    return client;
}

/* Nothing is freed, since the process is about to end. */
void trial_openssl_handshake(struct trial_handshake *trial) {
    SSL *server = trial_server_make(trial);
    SSL *client = client_make(trial);
    BIO *ends[2];
    char byte = 0;
    if (!server || !client || !BIO_new_bio_pair(&ends[0], 0, &ends[1], 0))
        return;
    SSL_set_bio(server, ends[0], ends[0]);
    SSL_set_bio(client, ends[1], ends[1]);
    for (int turn = 0; turn < TRIAL_TURNS && !trial->data_arrived; turn++) {
        SSL_write(client, &byte, 1);
        trial->data_arrived = SSL_read(server, &byte, 1) == 1;
    }
}
