/* GnuTLS, used in each of the ways that programs use it. It knows nothing of pinstore. */
#include "gnutls_client.h"

#include <arpa/inet.h>
#include <netdb.h>
#include <signal.h>
#include <unistd.h>

enum {
    RUINS = 256,
};

static const char request[] = "GET / HTTP/1.1\r\nHost: test\r\n\r\n";
static gnutls_datum_t stored;
/* The session of an order that has "stays_open", until the next order has been carried out. */
static gnutls_session_t pooled;
static gnutls_certificate_credentials_t pooled_credentials;

static bool handshake_run(gnutls_session_t session, const json_t *order) {
    int result;
    if (number_of(order, "early"))
        gnutls_record_send_early_data(session, request, strlen(request));
    do
        result = gnutls_handshake(session);
    while (result < 0 && !gnutls_error_is_fatal(result));
    return result == 0;
}

static bool converse(gnutls_session_t session) {
    char response[4096];
    ssize_t result;
    if (gnutls_record_send(session, request, strlen(request)) < 0)
        return false;
    while ((result = gnutls_record_recv(session, response, sizeof(response))) == GNUTLS_E_AGAIN)
        ;
    return result > 0;
}

static void sni_set(gnutls_session_t session, const char *name) {
    if (name)
        gnutls_server_name_set(session, GNUTLS_NAME_DNS, name, strlen(name));
}

static gnutls_session_t session_make(gnutls_certificate_credentials_t credentials,
                                     const json_t *order) {
    gnutls_session_t session;
    unsigned flags = GNUTLS_CLIENT | GNUTLS_ENABLE_FALSE_START * !!number_of(order, "false_start");
    if (gnutls_init(&session, flags | (number_of(order, "early") ? GNUTLS_ENABLE_EARLY_DATA : 0)) <
        0)
        abort();
    if (text_of(order, "identity"))
        gnutls_certificate_set_x509_key_file(credentials, text_of(order, "identity"),
                                             text_of(order, "identity"), GNUTLS_X509_FMT_PEM);
    gnutls_credentials_set(session, GNUTLS_CRD_CERTIFICATE, credentials);
    /* It fails, since no priorities are set. */
    if (number_of(order, "premature")) {
        sni_set(session, text_of(order, "sni"));
        gnutls_handshake(session);
    }
    gnutls_priority_set_direct(session, is(order, "tls", "1.2") ? "NORMAL:-VERS-TLS1.3" : "NORMAL",
                               NULL);
    if (!number_of(order, "sni_last"))
        sni_set(session, text_of(order, "sni"));
    if (text_of(order, "load")) {
        gnutls_free(stored.data);
        gnutls_load_file(text_of(order, "load"), &stored);
    }
    if (number_of(order, "resume"))
        gnutls_session_set_data(session, stored.data, stored.size);
    sni_set(session, text_of(order, "sni"));
    verify_prepare(session, credentials, order);
    keys_prepare(session, order);
    return session;
}

static void stored_save(const char *path) {
    if (!path)
        return;
    FILE *file = fopen(path, "w");
    if (!file || fwrite(stored.data, stored.size, 1, file) != 1 || fclose(file) != 0)
        abort();
}

/* Whatever then reads them crashes, even with no sanitizer. */
static void credentials_destroy(gnutls_certificate_credentials_t credentials, void *ruins[]) {
    gnutls_certificate_free_credentials(credentials);
    for (size_t i = 0; i < RUINS; i++)
        ruins[i] = memset(malloc(16 * (i / 4 + 1)), 0x41, 16 * (i / 4 + 1));
}

/* Returns whether it could still send. */
static bool pooled_close(void) {
    if (!pooled)
        return false;
    bool sent = gnutls_record_send(pooled, request, strlen(request)) > 0;
    close(gnutls_transport_get_int(pooled));
    gnutls_deinit(pooled);
    gnutls_certificate_free_credentials(pooled_credentials);
    pooled = NULL;
    return sent;
}

static json_t *order_run(const json_t *order) {
    struct sockaddr_in address = {AF_INET,
                                  htons((uint16_t)number_of(order, "port")),
                                  {htonl(INADDR_LOOPBACK)}};
    gnutls_certificate_credentials_t credentials;
    void *ruins[RUINS] = {0};
    int fd = socket(AF_INET, SOCK_STREAM, 0);
    if (text_of(order, "resolve") && !gethostbyname(text_of(order, "resolve")))
        abort();
    if (connect(fd, (struct sockaddr *)&address, sizeof(address)) < 0)
        abort();
    gnutls_certificate_allocate_credentials(&credentials);
    gnutls_session_t session = session_make(credentials, order);
    gnutls_transport_set_int(session, fd);
    signatures_checked = issuers_asked = 0;
    bool shook = handshake_run(session, order);
    if (number_of(order, "talks_first"))
        shook = shook && converse(session);
    /* A careless program goes on even after a failed handshake. */
    bool worked = (shook || number_of(order, "careless")) && verify_afterwards(session, order);
    if (number_of(order, "frees_first"))
        credentials_destroy(credentials, ruins);
    if (worked && number_of(order, "stays_open")) {
        pooled = session;
        pooled_credentials = credentials;
        return json_pack("{s:i}", "result", 1);
    }
    if (worked)
        worked = text_of(order, "take") ? keys_take(session, order) : converse(session);
    json_t *reply = json_pack("{s:i, s:b, s:b, s:i, s:i}", "result", worked, "resumed",
                              gnutls_session_is_resumed(session), "shook", shook, "signatures",
                              signatures_checked, "fetches", issuers_asked);
    json_object_set_new(reply, "pooled_works", json_boolean(pooled_close()));
    if (worked && !number_of(order, "resume") && !text_of(order, "take")) {
        gnutls_free(stored.data);
        gnutls_session_get_data2(session, &stored);
        stored_save(text_of(order, "save"));
    }
    gnutls_deinit(session);
    if (!number_of(order, "frees_first"))
        gnutls_certificate_free_credentials(credentials);
    for (size_t i = 0; i < RUINS; i++)
        free(ruins[i]);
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
    pooled_close();
    gnutls_free(stored.data);
    free(line);
    return 0;
}
