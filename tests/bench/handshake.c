/* Full TLS 1.3 handshakes on loopback to a pinned host: P-256, a chain of three. */
#include <arpa/inet.h>
#include <netinet/tcp.h>
#include <openssl/ssl.h>
#include <openssl/x509v3.h>
#include <pthread.h>
#include <unistd.h>

#include "bench.h"

#define HOST "handshake.example"

enum {
    PAIRS = 2000,
};

struct identity {
    EVP_PKEY *key;
    X509 *certificate;
};

static struct identity identity_make(const char *name, const struct identity *issuer, int extension,
                                     const char *value) {
    struct identity made = {EVP_EC_gen("P-256"), X509_new()};
    X509 *certificate = made.certificate;
    X509_EXTENSION *added = X509V3_EXT_conf_nid(NULL, NULL, extension, value);
    REQUIRE(X509_set_version(certificate, X509_VERSION_3) && X509_add_ext(certificate, added, -1) &&
            X509_NAME_add_entry_by_txt(X509_get_subject_name(certificate), "CN", MBSTRING_ASC,
                                       (const unsigned char *)name, -1, -1, 0) &&
            X509_set_issuer_name(certificate, X509_get_subject_name(issuer ? issuer->certificate
                                                                           : certificate)) &&
            X509_gmtime_adj(X509_getm_notBefore(certificate), -60) &&
            X509_gmtime_adj(X509_getm_notAfter(certificate), 86400) &&
            X509_set_pubkey(certificate, made.key) &&
            X509_sign(certificate, issuer ? issuer->key : made.key, EVP_sha256()));
    X509_EXTENSION_free(added);
    return made;
}

static int listener;

static SSL *connection_make(SSL_CTX *context, int fd) {
    int on = 1;
    SSL *ssl = SSL_new(context);
    BIO *bio = BIO_new_socket(fd, BIO_CLOSE);
    setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &on, sizeof(on));
    SSL_set_bio(ssl, bio, bio);
    return ssl;
}

static void *server_run(void *context) {
    for (int i = 0; i < 2 * PAIRS; i++) {
        SSL *ssl = connection_make(context, accept(listener, NULL, NULL));
        REQUIRE(SSL_accept(ssl) == 1 && SSL_write(ssl, "x", 1) == 1);
        SSL_free(ssl);
    }
    return NULL;
}

/* The clock stops with the client's handshake. Reading the byte then lets the server finish. */
static double handshake_time(SSL_CTX *context, const struct sockaddr_in *address) {
    char byte;
    double start = seconds_now();
    int fd = socket(AF_INET, SOCK_STREAM, 0);
    REQUIRE(connect(fd, (const struct sockaddr *)address, sizeof(*address)) == 0);
    SSL *ssl = connection_make(context, fd);
    REQUIRE(SSL_set_tlsext_host_name(ssl, HOST) && SSL_set1_host(ssl, HOST) &&
            SSL_connect(ssl) == 1);
    double taken = seconds_now() - start;
    REQUIRE(SSL_read(ssl, &byte, 1) == 1);
    SSL_free(ssl);
    return taken;
}

static void host_pin(struct pinstore *store, const X509 *root) {
    struct pinstore_pin pin, backup = {{0}};
    char header[256], texts[2][PINSTORE_PIN_TEXT_SIZE];
    REQUIRE(pinstore_pin_from_certificate(root, &pin) == 0 && pinstore_expire(store, HOST) >= 0);
    snprintf(header, sizeof(header), "max-age=3600; pin-sha256=\"%s\"; pin-sha256=\"%s\"",
             pinstore_pin_format(&pin, texts[0]), pinstore_pin_format(&backup, texts[1]));
    REQUIRE(pinstore_note(store, HOST, header, &pin, 1, 0) == PINSTORE_NOTED);
}

void handshake_measure(double *enforced, double *plain) {
    struct identity chain[3];
    chain[2] = identity_make("Root", NULL, NID_basic_constraints, "CA:TRUE");
    chain[1] = identity_make("Intermediate", &chain[2], NID_basic_constraints, "CA:TRUE");
    chain[0] = identity_make(HOST, &chain[1], NID_subject_alt_name, "DNS:" HOST);
    SSL_CTX *server = SSL_CTX_new(TLS_server_method()), *clients[2];
    REQUIRE(SSL_CTX_use_certificate(server, chain[0].certificate) &&
            SSL_CTX_use_PrivateKey(server, chain[0].key) &&
            SSL_CTX_add1_chain_cert(server, chain[1].certificate) &&
            SSL_CTX_set_num_tickets(server, 0));
    for (int i = 0; i < 2; i++) {
        clients[i] = SSL_CTX_new(TLS_client_method());
        SSL_CTX_set_verify(clients[i], SSL_VERIFY_PEER, NULL);
        REQUIRE(X509_STORE_add_cert(SSL_CTX_get_cert_store(clients[i]), chain[2].certificate));
    }
    struct pinstore *store = pinstore_new();
    host_pin(store, chain[2].certificate);
    REQUIRE(pinstore_enforce(store, clients[0]) == 0);

    struct sockaddr_in address = {AF_INET, 0, {htonl(INADDR_LOOPBACK)}};
    socklen_t size = sizeof(address);
    pthread_t thread;
    listener = socket(AF_INET, SOCK_STREAM, 0);
    REQUIRE(!bind(listener, (struct sockaddr *)&address, size) && !listen(listener, 8) &&
            !getsockname(listener, (struct sockaddr *)&address, &size) &&
            !pthread_create(&thread, NULL, server_run, server));
    static double samples[2][PAIRS];
    for (int i = 0; i < 2 * PAIRS; i++)
        samples[i % 2][i / 2] = handshake_time(clients[i % 2], &address);
    *enforced = median(samples[0], PAIRS);
    *plain = median(samples[1], PAIRS);

    pthread_join(thread, NULL);
    close(listener);
    pinstore_free(store);
    for (int i = 0; i < 3; i++) {
        SSL_CTX_free(i < 2 ? clients[i] : server);
        X509_free(chain[i].certificate);
        EVP_PKEY_free(chain[i].key);
    }
}
