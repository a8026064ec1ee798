#include "client/openssl/connection.h"

#include <openssl/err.h>
#include <string.h>
#include <sys/socket.h>

#include "client/base/table.h"
#include "client/openssl/ex_data.h"
#include "client/store/result.h"

enum {
    /* OSSL_QUIC1_VERSION, which OpenSSL 3.0's headers lack. */
    QUIC_VERSION = 1,
};

/* From SSL to struct guarded_connection. */
static struct table connections;
static pthread_mutex_t quic_lock = PTHREAD_MUTEX_INITIALIZER;
static LIST_HEAD(, guarded_connection) quic_connections;

static void connection_forget(void *ssl) {
    struct guarded_connection *connection = table_take(&connections, ssl);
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

struct guarded_connection *connection_find(const SSL *ssl) {
    return table_get(&connections, ssl);
}

struct guarded_connection *connection_get(SSL *ssl) {
    static struct object_watch watch = {CRYPTO_EX_INDEX_SSL, connection_forget, true};
    struct guarded_connection *connection = connection_find(ssl);
    if (connection)
        return connection;
    if (!object_watch_start(&watch))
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
    const struct guarded_context *guarded = context_find(SSL_get_SSL_CTX(ssl));
    const char *sni = SSL_get_servername(ssl, TLSEXT_NAMETYPE_host_name);
    snprintf(names->sni, sizeof(names->sni), "%s", sni ? sni : "");
    verified_add(names, SSL_get0_param(ssl));
    if (sni || names->verified.length > 0)
        return;
    /* An address is never sent as SNI. libcurl gives a proxy's context the origin too. */
    if (guarded && guarded->origin.is_address && !guarded->for_libcurl)
        name_add(names, guarded->origin.name);
}

void connection_names(SSL *ssl, X509_STORE_CTX *verification, struct names *names) {
    struct guarded_connection *connection = connection_find(ssl);
    if (!connection || !connection->has_names || SSL_get_state(ssl) == TLS_ST_BEFORE) {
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

static void quic_enlist(struct guarded_connection *connection) {
    connection->quic_socket = endpoint_local(SSL_get_fd(connection->ssl));
    if (!connection->quic_socket.port)
        return;
    pthread_mutex_lock(&quic_lock);
    LIST_INSERT_HEAD(&quic_connections, connection, quic);
    pthread_mutex_unlock(&quic_lock);
}

SSL *connection_find_quic(const char *address, int port) {
    const struct guarded_connection *connection;
    SSL *ssl = NULL;
    pthread_mutex_lock(&quic_lock);
    LIST_FOREACH (connection, &quic_connections, quic) {
        const struct endpoint *socket = &connection->quic_socket;
        if (socket->port == port && strcmp(socket->address, address) == 0) {
            ssl = connection->ssl;
            break;
        }
    }
    pthread_mutex_unlock(&quic_lock);
    return ssl;
}

void connection_reset(SSL *ssl) {
    struct guarded_connection *connection = connection_find(ssl);
    if (!connection)
        return;
    connection->has_names = false;
    connection->stage = HANDSHAKE_UNJUDGED;
    connection_end_handshake(connection);
}

void connection_begin_handshake(struct guarded_connection *connection) {
    SSL *ssl = connection->ssl;
    connection->stage = HANDSHAKE_UNJUDGED;
    connection->vetted = NULL;
    connection->offered = NULL;
    connection->code = 0;
    /* A renegotiation is for the same host, whatever its session says. */
    if (!connection->has_names || !SSL_renegotiate_pending(ssl)) {
        buffer_free(&connection->names.verified);
        names_read(ssl, &connection->names);
    }
    connection->has_names = true;
    bool is_libcurls = context_find(SSL_get_SSL_CTX(ssl))->watcher != NULL;
    if (is_libcurls && connection_is_quic(ssl) && !connection->quic_socket.port)
        quic_enlist(connection);
}

void connection_end_handshake(struct guarded_connection *connection) {
    connection->suites = SUITES_UNDECIDED;
    connection->verify_mode_forced = false;
}

void connection_settle(SSL *ssl, int result) {
    struct guarded_connection *connection = connection_get(ssl);
    if (result >= 0) {
        if (connection && connection->stage == HANDSHAKE_UNJUDGED)
            connection->stage = HANDSHAKE_PASSED;
        return;
    }
    if (connection) {
        connection->stage = HANDSHAKE_REFUSED;
        connection->code = pinstore_error_code(NULL);
        free(connection->text);
        connection->text = strdup(pinstore_error(NULL));
    }
    const struct guarded_context *guarded = context_find(SSL_get_SSL_CTX(ssl));
    if (guarded && guarded->watcher)
        pinstore_impl_keep(guarded->watcher);
    if (guard_mode)
        guard_mode->say_refusal();
}

void connection_force_verify_mode(SSL *ssl) {
    struct guarded_connection *connection = connection_find(ssl);
    int mode = SSL_get_verify_mode(ssl);
    if (connection)
        connection->verify_mode_forced = !(mode & SSL_VERIFY_PEER);
    SSL_set_verify(ssl, mode | SSL_VERIFY_PEER, SSL_get_verify_callback(ssl));
}

void connection_restore_verify_mode(struct guarded_connection *connection) {
    SSL *ssl = connection->ssl;
    if (connection->verify_mode_forced)
        SSL_set_verify(ssl, SSL_get_verify_mode(ssl) & ~SSL_VERIFY_PEER,
                       SSL_get_verify_callback(ssl));
}

int pinstore_ssl_error_code(const SSL *ssl) {
    const struct guarded_connection *connection = connection_find(ssl);
    return connection ? connection->code : 0;
}

const char *pinstore_ssl_error(const SSL *ssl) {
    const struct guarded_connection *connection = connection_find(ssl);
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
