/* GnuTLS, used in each of the ways that programs use it. It knows nothing of pinstore. */
#include <arpa/inet.h>
#include <gnutls/gnutls.h>
#include <gnutls/x509.h>
#include <signal.h>
#include <string.h>
#include <unistd.h>

#include "client.h"

static const char request[] = "GET / HTTP/1.1\r\nHost: test\r\n\r\n";
static gnutls_datum_t stored;

static bool is(const json_t *order, const char *key, const char *value) {
    return text_of(order, key) && strcmp(text_of(order, key), value) == 0;
}

/* As GIO does: against a list that the session knows nothing of. */
static bool list_verifies(gnutls_session_t session, const json_t *order) {
    gnutls_x509_crt_t chain[32];
    gnutls_x509_trust_list_t list;
    unsigned count = 0, status = 1;
    const gnutls_datum_t *peers = gnutls_certificate_get_peers(session, &count);
    for (unsigned i = 0; i < count; i++) {
        gnutls_x509_crt_init(&chain[i]);
        gnutls_x509_crt_import(chain[i], &peers[i], GNUTLS_X509_FMT_DER);
    }
    gnutls_x509_trust_list_init(&list, 0);
    gnutls_x509_trust_list_add_trust_file(list, text_of(order, "trust"), NULL, GNUTLS_X509_FMT_PEM,
                                          0, 0);
    gnutls_x509_trust_list_verify_crt(list, chain, count, 0, &status, NULL);
    gnutls_x509_trust_list_deinit(list, 1);
    for (unsigned i = 0; i < count; i++)
        gnutls_x509_crt_deinit(chain[i]);
    return status == 0;
}

static bool verifies_afterwards(gnutls_session_t session, const json_t *order) {
    unsigned status = 0;
    if (is(order, "verify", "list"))
        return list_verifies(session, order);
    if (is(order, "verify", "after") || is(order, "verify", "ignore"))
        gnutls_certificate_verify_peers3(session, text_of(order, "name"), &status);
    return status == 0 || is(order, "verify", "ignore");
}

/* A careless program writes even after a failed handshake. */
static bool converse(gnutls_session_t session, const json_t *order) {
    char response[4096];
    ssize_t result;
    if (number_of(order, "early"))
        gnutls_record_send_early_data(session, request, strlen(request));
    do
        result = gnutls_handshake(session);
    while (result < 0 && !gnutls_error_is_fatal((int)result));
    if ((result < 0 && !number_of(order, "careless")) || !verifies_afterwards(session, order) ||
        gnutls_record_send(session, request, strlen(request)) < 0)
        return false;
    while ((result = gnutls_record_recv(session, response, sizeof(response))) == GNUTLS_E_AGAIN)
        ;
    return result > 0;
}

static void sni_set(gnutls_session_t session, const char *name) {
    if (name)
        gnutls_server_name_set(session, GNUTLS_NAME_DNS, name, strlen(name));
}

static json_t *order_run(const json_t *order) {
    struct sockaddr_in address = {AF_INET,
                                  htons((uint16_t)number_of(order, "port")),
                                  {htonl(INADDR_LOOPBACK)}};
    gnutls_certificate_credentials_t credentials;
    gnutls_session_t session;
    int fd = socket(AF_INET, SOCK_STREAM, 0);
    if (connect(fd, (struct sockaddr *)&address, sizeof(address)) < 0 ||
        gnutls_init(&session,
                    GNUTLS_CLIENT | (number_of(order, "early") ? GNUTLS_ENABLE_EARLY_DATA : 0)) < 0)
        abort();
    gnutls_certificate_allocate_credentials(&credentials);
    if (text_of(order, "trust") && !is(order, "verify", "list"))
        gnutls_certificate_set_x509_trust_file(credentials, text_of(order, "trust"),
                                               GNUTLS_X509_FMT_PEM);
    gnutls_credentials_set(session, GNUTLS_CRD_CERTIFICATE, credentials);
    gnutls_priority_set_direct(session, is(order, "tls", "1.2") ? "NORMAL:-VERS-TLS1.3" : "NORMAL",
                               NULL);
    gnutls_transport_set_int(session, fd);
    if (!number_of(order, "sni_last"))
        sni_set(session, text_of(order, "sni"));
    if (number_of(order, "resume"))
        gnutls_session_set_data(session, stored.data, stored.size);
    sni_set(session, text_of(order, "sni"));
    if (is(order, "verify", "auto"))
        gnutls_session_set_verify_cert(session, text_of(order, "name"), 0);
    bool worked = converse(session, order);
    json_t *reply =
        json_pack("{s:i, s:b}", "result", worked, "resumed", gnutls_session_is_resumed(session));
    if (worked && !number_of(order, "resume")) {
        gnutls_free(stored.data);
        gnutls_session_get_data2(session, &stored);
    }
    gnutls_deinit(session);
    gnutls_certificate_free_credentials(credentials);
    close(fd);
    return reply;
}

int main(void) {
    char *line = NULL;
    size_t capacity = 0;
    signal(SIGPIPE, SIG_IGN);
    while (getline(&line, &capacity, stdin) > 0) {
        json_t *order = json_loads(line, 0, NULL), *reply = order_run(order);
        json_dumpf(reply, stdout, 0);
        puts("");
        fflush(stdout);
        json_decref(order);
        json_decref(reply);
    }
    gnutls_free(stored.data);
    free(line);
    return 0;
}
