/*
 * Usage: first-stub ADAPTER SOCKET PORT CA-FILE. A GnuTLS client of site.example that drives the
 * adapter as a stub of the first interface does. It exits 0 if it may send, and 1 if not.
 */
#include <arpa/inet.h>
#include <dlfcn.h>
#include <gnutls/gnutls.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

struct route {
    const char *socket, *partition, *app;
    void (*say)(int audience, const char *text);
    void (*last_peer)(struct sockaddr_storage *peer);
};

struct adapter {
    bool (*join)(const struct route *route);
    void (*prepare)(void);
    bool (*opened)(gnutls_session_t session);
    void (*closing)(gnutls_session_t session);
    void (*sni_set)(gnutls_session_t session, const void *name, size_t length);
    void (*name_verified)(gnutls_session_t session, const void *name, size_t length);
    void (*quic_set)(gnutls_session_t session);
    int (*handshake)(gnutls_session_t session, int (*real)(gnutls_session_t session));
    int (*transfer)(gnutls_session_t session);
};

static void say(int audience, const char *text) {
    (void)audience;
    fprintf(stderr, "%s\n", text);
}

static void last_peer(struct sockaddr_storage *peer) {
    memset(peer, 0xff, sizeof(*peer));
}

int main(int argc, char **argv) {
    static const char host[] = "site.example";
    static struct route route = {NULL, "", "", say, last_peer};
    gnutls_certificate_credentials_t credentials;
    gnutls_session_t session;
    if (argc != 5)
        return 2;
    struct sockaddr_in address = {AF_INET,
                                  htons((uint16_t)strtol(argv[3], NULL, 10)),
                                  {htonl(INADDR_LOOPBACK)}};
    const struct adapter *adapter = dlsym(dlopen(argv[1], RTLD_NOW), "pinstore_adapter_1");
    int fd = socket(AF_INET, SOCK_STREAM, 0);
    route.socket = argv[2];
    gnutls_init(&session, GNUTLS_CLIENT);
    if (!adapter || !adapter->join(&route) || !adapter->opened(session) ||
        connect(fd, (struct sockaddr *)&address, sizeof(address)) < 0)
        return 2;
    gnutls_certificate_allocate_credentials(&credentials);
    gnutls_certificate_set_x509_trust_file(credentials, argv[4], GNUTLS_X509_FMT_PEM);
    gnutls_credentials_set(session, GNUTLS_CRD_CERTIFICATE, credentials);
    gnutls_set_default_priority(session);
    gnutls_transport_set_int(session, fd);
    adapter->name_verified(session, host, strlen(host));
    gnutls_session_set_verify_cert(session, host, 0);
    bool may_send =
        adapter->handshake(session, gnutls_handshake) == 0 && adapter->transfer(session) == 0;
    adapter->closing(session);
    return !may_send;
}
