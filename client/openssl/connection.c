#include "client/openssl/connection.h"

#include <openssl/err.h>
#include <string.h>
#include <sys/socket.h>

#include "client/base/table.h"
#include "client/store/result.h"

enum {
    /* OSSL_QUIC1_VERSION, which OpenSSL 3.0's headers lack. */
    QUIC_VERSION = 1,
};

/* From SSL to struct connection. */
static struct table connections;
static bool deaths_are_watched;
static pthread_mutex_t quic_lock = PTHREAD_MUTEX_INITIALIZER;
static LIST_HEAD(, connection) quic_connections;

/* The slot is not ours to read: Qt, for one, writes to slots that it never reserved. */
static void on_ssl_free(void *ssl, void *slot, CRYPTO_EX_DATA *all, int index, long number,
                        void *argument) {
    struct connection *connection = table_take(&connections, ssl);
    (void)slot, (void)all, (void)index, (void)number, (void)argument;
    if (!connection)
        return;
    if (connection->quic_socket.port) {
        pthread_mutex_lock(&quic_lock);
        LIST_REMOVE(connection, quic);
        pthread_mutex_unlock(&quic_lock);
    }
    SSL_SESSION_free(connection->dropped);
    buffer_free(&connection->names.verified);
    free(connection->text);
    free(connection);
}

static void deaths_watch(void) {
    deaths_are_watched = SSL_get_ex_new_index(0, NULL, NULL, NULL, on_ssl_free) >= 0;
}

struct connection *connection_find(const SSL *ssl) {
    return table_get(&connections, ssl);
}

struct connection *connection_get(SSL *ssl) {
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    struct connection *connection = connection_find(ssl);
    if (connection)
        return connection;
    pthread_once(&once, deaths_watch);
    if (!deaths_are_watched)
        return NULL;
    connection = calloc(1, sizeof(*connection));
    if (!connection || !table_put(&connections, ssl, connection)) {
        free(connection);
        return NULL;
    }
    connection->ssl = ssl;
    return connection;
}

static void name_add(struct names *names, const char *name) {
    if (!list_has(&names->verified, name))
        list_add(&names->verified, name, strlen(name));
}

static void verified_add(struct names *names, X509_VERIFY_PARAM *parameters) {
    const char *host;
    for (int i = 0; (host = X509_VERIFY_PARAM_get0_host(parameters, i)); i++)
        name_add(names, host);
    ERR_set_mark();
    char *address = X509_VERIFY_PARAM_get1_ip_asc(parameters);
    ERR_pop_to_mark();
    if (address)
        name_add(names, address);
    OPENSSL_free(address);
}

static void names_read(SSL *ssl, struct names *names) {
    const struct guard *guard = guard_get(SSL_get_SSL_CTX(ssl));
    const char *sni = SSL_get_servername(ssl, TLSEXT_NAMETYPE_host_name);
    snprintf(names->sni, sizeof(names->sni), "%s", sni ? sni : "");
    verified_add(names, SSL_get0_param(ssl));
    if (!sni && names->verified.length == 0 && guard && guard->origin.is_address &&
        !guard->for_libcurl)
        name_add(names, guard->origin.name);
}

void connection_names(SSL *ssl, X509_STORE_CTX *verification, struct names *names) {
    struct connection *connection = connection_find(ssl);
    if (!connection || !connection->named || SSL_get_state(ssl) == TLS_ST_BEFORE) {
        names_read(ssl, names);
        return;
    }
    if (verification)
        verified_add(&connection->names, X509_STORE_CTX_get0_param(verification));
    const struct buffer *verified = &connection->names.verified;
    memcpy(names->sni, connection->names.sni, sizeof(names->sni));
    names->verified.failed = verified->failed;
    if (verified->length > 0)
        buffer_append(&names->verified, verified->data, verified->length);
}

bool connection_is_quic(const SSL *ssl) {
    return SSL_version(ssl) == QUIC_VERSION;
}

static void quic_enlist(struct connection *connection) {
    connection->quic_socket = endpoint_local(SSL_get_fd(connection->ssl));
    if (!connection->quic_socket.port)
        return;
    pthread_mutex_lock(&quic_lock);
    LIST_INSERT_HEAD(&quic_connections, connection, quic);
    pthread_mutex_unlock(&quic_lock);
}

SSL *connection_find_quic(const char *address, int port) {
    const struct connection *connection;
    pthread_mutex_lock(&quic_lock);
    LIST_FOREACH (connection, &quic_connections, quic)
        if (connection->quic_socket.port == port &&
            strcmp(connection->quic_socket.address, address) == 0)
            break;
    SSL *ssl = connection ? connection->ssl : NULL;
    pthread_mutex_unlock(&quic_lock);
    return ssl;
}

void connection_reset(SSL *ssl) {
    struct connection *connection = connection_find(ssl);
    if (connection)
        connection->named = connection->judged = connection->suites_decided =
            connection->suites_withheld = connection->verification_forced = false;
}

void connection_begin(struct connection *connection) {
    SSL *ssl = connection->ssl;
    connection->judged = false;
    connection->vetted = NULL;
    connection->code = 0;
    if (!connection->named || !SSL_renegotiate_pending(ssl)) {
        buffer_free(&connection->names.verified);
        names_read(ssl, &connection->names);
    }
    connection->named = true;
    if (connection_is_quic(ssl) && !connection->quic_socket.port &&
        guard_get(SSL_get_SSL_CTX(ssl))->watcher)
        quic_enlist(connection);
}

void connection_refused(SSL *ssl) {
    const struct guard *guard = guard_get(SSL_get_SSL_CTX(ssl));
    struct connection *connection = connection_get(ssl);
    if (connection) {
        free(connection->text);
        connection->code = pinstore_error_code(NULL);
        connection->text = strdup(pinstore_error(NULL));
    }
    if (guard && guard->watcher)
        pinstore_impl_keep(guard->watcher);
    if (guard_mode)
        guard_mode->say_refusal();
}

int pinstore_ssl_error_code(const SSL *ssl) {
    const struct connection *connection = connection_find(ssl);
    return connection ? connection->code : 0;
}

const char *pinstore_ssl_error(const SSL *ssl) {
    const struct connection *connection = connection_find(ssl);
    if (!connection || connection->code == 0)
        return "";
    return connection->text ? connection->text : "out of memory";
}

static long transfer_refuse(BIO *bio, int operation, const char *data, size_t size, int number,
                            long argument, int result, size_t *done) {
    (void)data, (void)size, (void)number, (void)argument, (void)done;
    if (operation == BIO_CB_FREE || operation == BIO_CB_CTRL || operation & BIO_CB_RETURN)
        return result;
    BIO_clear_retry_flags(bio);
    /* BIO_sendmmsg() takes any other value for success. */
    return operation == BIO_CB_WRITE ? -1 : 0;
}

/* An SSL_write() that began the handshake is past OpenSSL's check for a shutdown, so the BIO
 * refuses too. */
void connection_break(SSL *ssl) {
    SSL_set_shutdown(ssl, SSL_SENT_SHUTDOWN | SSL_RECEIVED_SHUTDOWN);
    BIO *out = SSL_get_wbio(ssl);
    if (out)
        BIO_set_callback_ex(out, transfer_refuse);
    /* QUIC pays no heed to SSL_set_shutdown(). A guard may not call shutdown(), so there the
     * connection times out. */
    if (connection_is_quic(ssl) && !guard_mode)
        shutdown(SSL_get_fd(ssl), SHUT_RDWR);
}
