/*
 * Usage: client openssl|gnutls|gnutls-after full|resumed HOST PORT CA-FILE
 * For each line of input, makes a connection, and prints the seconds of CPU time that it took.
 * "gnutls-after" verifies once the handshake is over, as wget and libcurl do.
 */
#include <arpa/inet.h>
#include <gnutls/gnutls.h>
#include <netinet/tcp.h>
#include <openssl/ssl.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#define REQUIRE(condition)                                                                         \
    ((condition) ? (void)0 : (fprintf(stderr, "client: %s failed\n", #condition), exit(1)))

static const char request[] = "GET / HTTP/1.1\r\nConnection: close\r\n\r\n";
static const char *host, *ca_file;
static int resumes, verifies_after;

static void openssl_visit(int fd) {
    static SSL_CTX *context;
    static SSL_SESSION *session;
    char answer[256];
    if (!context) {
        context = SSL_CTX_new(TLS_client_method());
        REQUIRE(context && SSL_CTX_load_verify_file(context, ca_file));
        SSL_CTX_set_verify(context, SSL_VERIFY_PEER, NULL);
    }
    SSL *ssl = SSL_new(context);
    REQUIRE(SSL_set_fd(ssl, fd) && SSL_set_tlsext_host_name(ssl, host) && SSL_set1_host(ssl, host));
    REQUIRE(SSL_set_session(ssl, session) && SSL_connect(ssl) == 1);
    REQUIRE(SSL_session_reused(ssl) == (session != NULL));
    REQUIRE(SSL_write(ssl, request, sizeof(request) - 1) > 0);
    REQUIRE(SSL_read(ssl, answer, sizeof(answer)) > 0);
    if (resumes) {
        SSL_SESSION_free(session);
        session = SSL_get1_session(ssl);
    }
    SSL_set_shutdown(ssl, SSL_SENT_SHUTDOWN);
    SSL_free(ssl);
}

static void gnutls_visit(int fd) {
    static gnutls_certificate_credentials_t credentials;
    static gnutls_datum_t stored;
    gnutls_session_t session;
    char answer[256];
    unsigned status;
    ssize_t length;
    if (!credentials)
        REQUIRE(gnutls_certificate_allocate_credentials(&credentials) == 0 &&
                gnutls_certificate_set_x509_trust_file(credentials, ca_file, GNUTLS_X509_FMT_PEM) >
                    0);
    REQUIRE(gnutls_init(&session, GNUTLS_CLIENT) == 0 && gnutls_set_default_priority(session) == 0);
    REQUIRE(gnutls_credentials_set(session, GNUTLS_CRD_CERTIFICATE, credentials) == 0);
    REQUIRE(gnutls_server_name_set(session, GNUTLS_NAME_DNS, host, strlen(host)) == 0);
    if (!verifies_after)
        gnutls_session_set_verify_cert(session, host, 0);
    REQUIRE(!stored.data || gnutls_session_set_data(session, stored.data, stored.size) == 0);
    gnutls_transport_set_int(session, fd);
    REQUIRE(gnutls_handshake(session) == 0);
    REQUIRE(!gnutls_session_is_resumed(session) == !stored.data);
    if (verifies_after && !stored.data)
        REQUIRE(gnutls_certificate_verify_peers3(session, host, &status) == 0 && status == 0);
    REQUIRE(gnutls_record_send(session, request, sizeof(request) - 1) > 0);
    while ((length = gnutls_record_recv(session, answer, sizeof(answer))) == GNUTLS_E_AGAIN)
        continue;
    REQUIRE(length > 0);
    if (resumes) {
        gnutls_free(stored.data);
        REQUIRE(gnutls_session_get_data2(session, &stored) == 0);
    }
    gnutls_deinit(session);
}

static double cpu_seconds(void) {
    struct timespec now;
    clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &now);
    return (double)now.tv_sec + (double)now.tv_nsec / 1e9;
}

int main(int argc, char **argv) {
    REQUIRE(argc == 6);
    struct sockaddr_in server = {AF_INET,
                                 htons((uint16_t)strtol(argv[4], NULL, 10)),
                                 {htonl(INADDR_LOOPBACK)}};
    verifies_after = strcmp(argv[1], "gnutls-after") == 0;
    resumes = strcmp(argv[2], "resumed") == 0;
    host = argv[3];
    ca_file = argv[5];
    while (getchar() == '\n') {
        double start = cpu_seconds();
        int fd = socket(AF_INET, SOCK_STREAM, 0);
        setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
        REQUIRE(connect(fd, (struct sockaddr *)&server, sizeof(server)) == 0);
        (strcmp(argv[1], "openssl") == 0 ? openssl_visit : gnutls_visit)(fd);
        close(fd);
        printf("%.9f\n", cpu_seconds() - start);
        fflush(stdout);
    }
    return 0;
}
