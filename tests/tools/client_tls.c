/* OpenSSL, used in each of the ways that programs use it. */
#include <arpa/inet.h>
#include <fcntl.h>
#include <netinet/tcp.h>
#include <openssl/err.h>
#include <openssl/provider.h>
#include <openssl/ssl.h>
#include <poll.h>
#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <string.h>
#include <unistd.h>

#include "client.h"

static const char request[] = "GET / HTTP/1.1\r\nHost: test\r\n\r\n";

/* The last connection that worked, and its session as a program would store it. */
static SSL *kept;
/* The last that failed, for a program that uses an SSL again. */
static SSL *spent;
static unsigned char *stored_session;
static int stored_size;
static atomic_int verify_calls, info_calls;

static bool is(const json_t *order, const char *key, const char *value) {
    return text_of(order, key) && strcmp(text_of(order, key), value) == 0;
}

static int on_verify(int ok, X509_STORE_CTX *verification) {
    const json_t *order = SSL_get_app_data(
        X509_STORE_CTX_get_ex_data(verification, SSL_get_ex_data_X509_STORE_CTX_idx()));
    verify_calls++;
    if (is(order, "callback", "erase"))
        X509_STORE_CTX_set_error(verification, X509_V_OK);
    return is(order, "callback", "count") ? ok : !is(order, "callback", "reject");
}

static void on_info(const SSL *ssl, int where, int value) {
    (void)ssl, (void)where, (void)value;
    info_calls++;
}

static int forgive(int ok, X509_STORE_CTX *verification) {
    (void)ok;
    X509_STORE_CTX_set_error(verification, X509_V_OK);
    return 1;
}

static int on_chain(X509_STORE_CTX *verification, void *order) {
    verify_calls++;
    if (is(order, "verifier", "pinstore"))
        return pinstore_verify_chain(verification);
    if (is(order, "verifier", "forgiving"))
        X509_STORE_CTX_set_verify_cb(verification, forgive);
    return is(order, "verifier", "nothing") ? 1 : X509_verify_cert(verification);
}

/* As a program does that must be sure which algorithms it uses. It lasts until the exit. */
static OSSL_LIB_CTX *own_library(void) {
    static OSSL_LIB_CTX *library;
    static OSSL_PROVIDER *null;
    if (!null) {
        null = OSSL_PROVIDER_load(NULL, "null");
        library = OSSL_LIB_CTX_new();
    }
    return library;
}

static SSL_CTX *context_make(const json_t *order) {
    SSL_CTX *context = SSL_CTX_new_ex(number_of(order, "own_library") ? own_library() : NULL, NULL,
                                      TLS_client_method());
    int version = is(order, "tls", "1.2") ? TLS1_2_VERSION : TLS1_3_VERSION;
    SSL_CTX_set_min_proto_version(context, version);
    SSL_CTX_set_max_proto_version(context, version);
    if (text_of(order, "trust"))
        SSL_CTX_load_verify_file(context, text_of(order, "trust"));
    X509_VERIFY_PARAM_set_flags(SSL_CTX_get0_param(context),
                                (unsigned long)number_of(order, "flags"));
    if (text_of(order, "ciphers"))
        SSL_CTX_set_cipher_list(context, text_of(order, "ciphers"));
    SSL_CTX_set_verify(context, number_of(order, "insecure") ? SSL_VERIFY_NONE : SSL_VERIFY_PEER,
                       text_of(order, "callback") ? on_verify : NULL);
    if (is(order, "info", "before"))
        SSL_CTX_set_info_callback(context, on_info);
    if (!number_of(order, "unguarded") && pinstore_enforce(store, context) < 0)
        abort();
    if (is(order, "info", "after"))
        SSL_CTX_set_info_callback(context, on_info);
    if (text_of(order, "verifier"))
        SSL_CTX_set_cert_verify_callback(context, on_chain, (void *)order);
    return context;
}

static SSL *connection_make(SSL_CTX *context, const json_t *order) {
    struct sockaddr_in address = {AF_INET,
                                  htons((uint16_t)number_of(order, "port")),
                                  {htonl(INADDR_LOOPBACK)}};
    int fd = socket(AF_INET, SOCK_STREAM, 0), on = 1;
    if (connect(fd, (struct sockaddr *)&address, sizeof(address)) < 0)
        abort();
    setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &on, sizeof(on));
    if (number_of(order, "nonblocking"))
        fcntl(fd, F_SETFL, O_NONBLOCK);
    SSL *ssl = number_of(order, "reuse") && spent ? spent : SSL_new(context);
    if (ssl == spent) {
        spent = NULL;
        SSL_set_session(ssl, NULL);
        SSL_clear(ssl);
    }
    BIO *bio = BIO_new_socket(fd, BIO_CLOSE);
    SSL_set_bio(ssl, bio, bio);
    SSL_set_app_data(ssl, (void *)order);
    SSL_set_connect_state(ssl);
    /* The session comes before the name, as it may in any program. */
    if (number_of(order, "resume")) {
        const unsigned char *bytes = stored_session;
        SSL_SESSION *session = d2i_SSL_SESSION(NULL, &bytes, stored_size);
        SSL_set_session(ssl, session);
        SSL_SESSION_free(session);
    }
    if (text_of(order, "sni"))
        SSL_set_tlsext_host_name(ssl, text_of(order, "sni"));
    if (text_of(order, "name"))
        SSL_set1_host(ssl, text_of(order, "name"));
    if (is(order, "info", "connection"))
        SSL_set_info_callback(ssl, on_info);
    return ssl;
}

/* Waits if the call asks to be repeated, and says whether it does. */
static bool again(SSL *ssl, int result) {
    int cause = SSL_get_error(ssl, result);
    struct pollfd waited = {SSL_get_fd(ssl), cause == SSL_ERROR_WANT_READ ? POLLIN : POLLOUT, 0};
    return (cause == SSL_ERROR_WANT_READ || cause == SSL_ERROR_WANT_WRITE) &&
           poll(&waited, 1, 10000) > 0;
}

/* It writes even after a failed handshake, as a careless program would. */
static bool converse(SSL *ssl, const json_t *order) {
    char response[4096];
    size_t written;
    int result;
    ERR_clear_error();
    if (number_of(order, "early") && !SSL_write_early_data(ssl, request, strlen(request), &written))
        return false;
    while (!number_of(order, "implicit") && again(ssl, SSL_connect(ssl)))
        ;
    while (again(ssl, result = SSL_write(ssl, request, (int)strlen(request))))
        ;
    if (result <= 0)
        return false;
    while (again(ssl, result = SSL_read(ssl, response, sizeof(response))))
        ;
    return result > 0;
}

static void connection_end(SSL *ssl) {
    /* Without it, OpenSSL takes the session for a bad one. */
    if (ssl)
        SSL_set_shutdown(ssl, SSL_SENT_SHUTDOWN);
    SSL_free(ssl);
}

int client_connect(const json_t *order, json_t *reply) {
    signal(SIGPIPE, SIG_IGN);
    verify_calls = info_calls = 0;
    SSL_CTX *context = context_make(order);
    SSL *ssl = connection_make(context, order);
    SSL_CTX_free(context);
    bool worked = converse(ssl, order);
    json_object_update_new(reply,
                           json_pack("{s:b, s:i, s:i, s:i}", "resumed", SSL_session_reused(ssl),
                                     "verifyCalls", (int)verify_calls, "infoCalls", (int)info_calls,
                                     "verifyResult", (int)SSL_get_verify_result(ssl)));
    json_object_update_new(reply, json_pack("{s:i, s:s}", "ownCode", pinstore_ssl_error_code(ssl),
                                            "ownError", pinstore_ssl_error(ssl)));
    if (!worked && number_of(order, "reuse")) {
        spent = ssl;
        return 0;
    }
    if (!worked) {
        SSL_free(ssl);
        return 0;
    }
    client_tls_end();
    kept = ssl;
    stored_size = i2d_SSL_SESSION(SSL_get_session(ssl), &stored_session);
    return 1;
}

int client_recheck(const json_t *order, json_t *reply) {
    (void)reply;
    return pinstore_recheck(store, kept, text_of(order, "host"));
}

/* The header's characters are sent as Latin-1, so that it can hold bytes that are not UTF-8. */
int client_note_response(const json_t *order, json_t *reply) {
    char *header = strdup(text_of(order, "header")), *out = header;
    (void)reply;
    for (const unsigned char *c = (const unsigned char *)text_of(order, "header"); *c;
         c += 1 + (*c >= 0x80))
        *out++ = (char)(*c < 0x80 ? *c : c[0] << 6 | (c[1] & 0x3f));
    *out = '\0';
    int result = pinstore_note_response(store, kept, header, (unsigned)number_of(order, "flags"));
    free(header);
    return result;
}

void client_tls_end(void) {
    connection_end(kept);
    OPENSSL_free(stored_session);
    kept = NULL;
    stored_session = NULL;
}

struct crowd {
    SSL_CTX *context;
    const json_t *order;
    atomic_int accepted, refused, noted;
};

static void *thread_run(void *argument) {
    struct crowd *crowd = argument;
    const json_t *targets = json_object_get(crowd->order, "targets");
    for (size_t i = 0; i < json_array_size(targets); i++) {
        const json_t *target = json_array_get(targets, i);
        SSL *ssl = connection_make(crowd->context, target);
        if (converse(ssl, target)) {
            crowd->accepted++;
            crowd->noted += pinstore_note_response(store, ssl, text_of(crowd->order, "header"),
                                                   0) == PINSTORE_NOTED;
        } else {
            crowd->refused += pinstore_error_code(store) == PINSTORE_ERROR_VIOLATION;
        }
        connection_end(ssl);
    }
    return NULL;
}

int client_threads(const json_t *order, json_t *reply) {
    struct crowd crowd = {context_make(order), order};
    pthread_t threads[8];
    signal(SIGPIPE, SIG_IGN);
    for (size_t i = 0; i < 8; i++)
        pthread_create(&threads[i], NULL, thread_run, &crowd);
    for (size_t i = 0; i < 8; i++)
        pthread_join(threads[i], NULL);
    SSL_CTX_free(crowd.context);
    json_object_update_new(reply, json_pack("{s:i, s:i}", "refused", (int)crowd.refused, "noted",
                                            (int)crowd.noted));
    return crowd.accepted;
}
