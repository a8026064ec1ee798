/* Full TLS 1.3 handshakes on loopback to a pinned host: P-256, a chain of three. */
#include <arpa/inet.h>
#include <netinet/tcp.h>
#include <openssl/pem.h>
#include <openssl/ssl.h>
#include <openssl/x509v3.h>
#include <pthread.h>
#include <signal.h>
#include <sys/stat.h>
#include <unistd.h>

#include "bench.h"

#define HOST "handshake.example"

enum {
    TURNS = 1000,
    /* The kinds of client, in the order of struct handshakes. */
    PLAIN = 0,
    ENFORCED,
    UNDER_APP,
    REFUSED,
    KINDS,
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
    for (int i = 0; i < KINDS * (TURNS + 1); i++) {
        SSL *ssl = connection_make(context, accept(listener, NULL, NULL));
        if (SSL_accept(ssl) == 1)
            REQUIRE(SSL_write(ssl, "x", 1) == 1);
        SSL_free(ssl);
    }
    return NULL;
}

/* The clock stops with the client's handshake. Reading the byte then lets the server finish. */
static double handshake_time(SSL_CTX *context, const struct sockaddr_in *address, bool passes) {
    char byte;
    double start = seconds_now();
    int fd = socket(AF_INET, SOCK_STREAM, 0);
    REQUIRE(connect(fd, (const struct sockaddr *)address, sizeof(*address)) == 0);
    SSL *ssl = connection_make(context, fd);
    REQUIRE(SSL_set_tlsext_host_name(ssl, HOST) && SSL_set1_host(ssl, HOST) &&
            (SSL_connect(ssl) == 1) == passes);
    double taken = seconds_now() - start;
    REQUIRE(passes ? SSL_read(ssl, &byte, 1) == 1
                   : pinstore_ssl_error_code(ssl) == PINSTORE_ERROR_VIOLATION);
    while (!passes && read(fd, &byte, 1) > 0)
        continue;
    SSL_free(ssl);
    return taken;
}

static void host_pin(struct pinstore *store, struct pinstore_pin pin) {
    struct pinstore_pin backup = {{0}};
    char header[256], texts[2][PINSTORE_PIN_TEXT_SIZE];
    snprintf(header, sizeof(header), "max-age=3600; pin-sha256=\"%s\"; pin-sha256=\"%s\"",
             pinstore_pin_format(&pin, texts[0]), pinstore_pin_format(&backup, texts[1]));
    REQUIRE(pinstore_note(store, HOST, header, &pin, 1, 0) == PINSTORE_NOTED);
}

static void app_write(X509 *root, struct pinstore_pin pin) {
    static const char *const folders[] = {"config",
                                          "config/apps",
                                          "config/apps/app",
                                          "config/apps/app/res",
                                          "config/apps/app/res/raw",
                                          "config/apps/app/res/xml"};
    for (size_t i = 0; i < sizeof(folders) / sizeof(folders[0]); i++)
        REQUIRE(mkdir(folders[i], 0755) == 0);
    FILE *anchor = fopen("config/apps/app/res/raw/root.pem", "w"),
         *policy = fopen("config/apps/app/res/xml/network_security_config.xml", "w");
    REQUIRE(anchor && policy && PEM_write_X509(anchor, root));
    fprintf(policy,
            "<network-security-config><domain-config><domain>" HOST "</domain><pin-set><pin "
            "digest='SHA-256'>%s</pin></pin-set><trust-anchors><certificates src='@raw/root'/>"
            "</trust-anchors></domain-config></network-security-config>",
            pinstore_pin_format(&pin, (char[PINSTORE_PIN_TEXT_SIZE]){0}));
    REQUIRE(fclose(anchor) == 0 && fclose(policy) == 0);
    command_run("reload", NULL);
}

/* Each kind has a partition of its own. */
static SSL_CTX *client_make(int kind, X509 *root) {
    SSL_CTX *context = SSL_CTX_new(TLS_client_method());
    struct pinstore *store = pinstore_new();
    struct pinstore_pin pin;
    SSL_CTX_set_verify(context, SSL_VERIFY_PEER, NULL);
    REQUIRE(X509_STORE_add_cert(SSL_CTX_get_cert_store(context), root) &&
            pinstore_pin_from_certificate(root, &pin) == 0 &&
            pinstore_set_partition(store, (char[]){(char)('a' + kind), '\0'}) == 0);
    if (kind == UNDER_APP) {
        app_write(root, pin);
        REQUIRE(pinstore_set_app(store, "app") == 0);
    } else if (kind != PLAIN) {
        host_pin(store, kind == REFUSED ? (struct pinstore_pin){{1}} : pin);
    }
    REQUIRE(kind == PLAIN || pinstore_enforce(store, context) == 0);
    pinstore_free(store);
    return context;
}

static struct handshakes turns_take(SSL_CTX *const clients[KINDS],
                                    const struct sockaddr_in *address, pid_t daemon) {
    static double samples[KINDS][TURNS];
    for (int kind = 0; kind < KINDS; kind++)
        handshake_time(clients[kind], address, kind != REFUSED);
    kill(daemon, SIGSTOP);
    for (int i = 0; i < KINDS * TURNS; i++) {
        int kind = (i + i / KINDS) % KINDS;
        samples[kind][i / KINDS] = handshake_time(clients[kind], address, kind != REFUSED);
    }
    kill(daemon, SIGCONT);
    return (struct handshakes){median(samples[PLAIN], TURNS), median(samples[ENFORCED], TURNS),
                               median(samples[UNDER_APP], TURNS), median(samples[REFUSED], TURNS)};
}

struct handshakes handshakes_measure(pid_t daemon) {
    struct identity chain[3];
    chain[2] = identity_make("Root", NULL, NID_basic_constraints, "CA:TRUE");
    chain[1] = identity_make("Intermediate", &chain[2], NID_basic_constraints, "CA:TRUE");
    chain[0] = identity_make(HOST, &chain[1], NID_subject_alt_name, "DNS:" HOST);
    SSL_CTX *server = SSL_CTX_new(TLS_server_method()), *clients[KINDS];
    REQUIRE(SSL_CTX_use_certificate(server, chain[0].certificate) &&
            SSL_CTX_use_PrivateKey(server, chain[0].key) &&
            SSL_CTX_add1_chain_cert(server, chain[1].certificate) &&
            SSL_CTX_set_num_tickets(server, 0));
    for (int kind = 0; kind < KINDS; kind++)
        clients[kind] = client_make(kind, chain[2].certificate);

    struct sockaddr_in address = {AF_INET, 0, {htonl(INADDR_LOOPBACK)}};
    socklen_t size = sizeof(address);
    pthread_t thread;
    listener = socket(AF_INET, SOCK_STREAM, 0);
    signal(SIGPIPE, SIG_IGN);
    REQUIRE(!bind(listener, (struct sockaddr *)&address, size) && !listen(listener, 8) &&
            !getsockname(listener, (struct sockaddr *)&address, &size) &&
            !pthread_create(&thread, NULL, server_run, server));
    struct handshakes result = turns_take(clients, &address, daemon);
    /* It returns once the daemon has caught up with the refusals. */
    command_run("log", NULL);

    pthread_join(thread, NULL);
    close(listener);
    SSL_CTX_free(server);
    for (int kind = 0; kind < KINDS; kind++)
        SSL_CTX_free(clients[kind]);
    for (int i = 0; i < 3; i++) {
        X509_free(chain[i].certificate);
        EVP_PKEY_free(chain[i].key);
    }
    return result;
}
