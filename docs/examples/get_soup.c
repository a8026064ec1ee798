/*
 * Fetches an HTTPS URL with libsoup 3, obeying pinstore's pins and noting the site's own.
 *
 * Build: cc get_soup.c -o get $(pkg-config --cflags --libs pinstore libsoup-3.0)
 * Usage: ./get URL [CA-FILE]
 */
#include <libsoup/soup.h>
#include <openssl/x509.h>
#include <pinstore.h>
#include <stdbool.h>
#include <stdio.h>

#define CHAIN_MAX 16

struct request {
    struct pinstore *store;
    X509_STORE *anchors;
    /* From a connection's id to its GSocket. Requests that share a session must share this. */
    GHashTable *sockets;
    GCancellable *cancellable;
    /* The validated chain of the connection that carries the present hop. */
    struct pinstore_pin chain[CHAIN_MAX];
    size_t length;
    char *refusal;
};

/* The issuers may form a ring, so the walk is bounded. */
static STACK_OF(X509) *certificates_sent(GTlsCertificate *certificate) {
    STACK_OF(X509) *sent = sk_X509_new_null();
    for (int i = 0; certificate && i < CHAIN_MAX; i++) {
        g_autoptr(GByteArray) der = NULL;
        g_object_get(certificate, "certificate", &der, NULL);
        const unsigned char *bytes = der->data;
        X509 *parsed = d2i_X509(NULL, &bytes, der->len);
        if (!parsed || !sk_X509_push(sent, parsed)) {
            X509_free(parsed);
            break;
        }
        certificate = g_tls_certificate_get_issuer(certificate);
    }
    return sent;
}

/*
 * GIO has verified the server, but does not tell by which path. The peer certificate's issuers are
 * what the server sent, linked by name with no signature checked, and lack the trust anchor. So
 * build a path from them, with the same anchors. Returns the chain's length, or 0.
 */
static size_t chain_validate(struct request *request, GTlsCertificate *peer) {
    STACK_OF(X509) *sent = certificates_sent(peer);
    X509_STORE_CTX *context = X509_STORE_CTX_new();
    bool valid =
        context && X509_STORE_CTX_init(context, request->anchors, sk_X509_value(sent, 0), sent) &&
        X509_STORE_CTX_set_default(context, "ssl_server") && X509_verify_cert(context) == 1;
    STACK_OF(X509) *path = valid ? X509_STORE_CTX_get0_chain(context) : NULL;
    int length = sk_X509_num(path);
    valid = valid && length <= CHAIN_MAX;
    for (int i = 0; valid && i < length; i++)
        valid = pinstore_pin_from_certificate(sk_X509_value(path, i), &request->chain[i]) == 0;
    X509_STORE_CTX_free(context);
    sk_X509_pop_free(sent, X509_free);
    return valid ? (size_t)length : 0;
}

/* Returns why this hop must not be sent, or NULL. */
static const char *hop_check(struct request *request, SoupMessage *message) {
    GUri *uri = soup_message_get_uri(message);
    GTlsCertificate *peer = soup_message_get_tls_peer_certificate(message);
    if (!g_str_equal(g_uri_get_scheme(uri), "https"))
        return "that is not an https URL";
    if (!peer || soup_message_get_tls_peer_certificate_errors(message) ||
        !(request->length = chain_validate(request, peer)))
        return "the server's certificate has no valid path to a trusted CA";
    if (pinstore_check(request->store, g_uri_get_host(uri), request->chain, request->length) < 0)
        return pinstore_error(request->store);
    return NULL;
}

static void on_network_event(SoupMessage *message, GSocketClientEvent event, GIOStream *stream,
                             struct request *request) {
    if (event != G_SOCKET_CLIENT_CONNECTED)
        return;
    guint64 id = soup_message_get_connection_id(message);
    GSocket *socket = g_socket_connection_get_socket(G_SOCKET_CONNECTION(stream));
    g_hash_table_insert(request->sockets, g_memdup2(&id, sizeof id), g_object_ref(socket));
}

/* Runs just before each hop is written, on a new connection or a reused one. */
static void on_starting(SoupMessage *message, struct request *request) {
    const char *refusal = hop_check(request, message);
    if (!refusal)
        return;
    g_free(request->refusal);
    request->refusal = g_strdup(refusal);
    /* Over HTTP/2 libsoup writes even a cancelled request, so take its socket away too. */
    guint64 id = soup_message_get_connection_id(message);
    g_socket_shutdown(g_hash_table_lookup(request->sockets, &id), TRUE, TRUE, NULL);
    g_cancellable_cancel(request->cancellable);
}

/* Only the first header counts (RFC 7469, 2.3.1); soup_message_headers_get_one() gives the last. */
static void header_heed(struct request *request, SoupMessage *message, const char *wanted,
                        unsigned flags) {
    const char *host = g_uri_get_host(soup_message_get_uri(message)), *name, *value;
    SoupMessageHeadersIter headers;
    soup_message_headers_iter_init(&headers, soup_message_get_response_headers(message));
    while (soup_message_headers_iter_next(&headers, &name, &value)) {
        if (g_ascii_strcasecmp(name, wanted) != 0)
            continue;
        /* The connection has passed, so the response stands even if this fails. */
        if (pinstore_note(request->store, host, value, request->chain, request->length, flags) < 0)
            fprintf(stderr, "get: %s was not heeded: %s\n", wanted, pinstore_error(request->store));
        return;
    }
}

static void on_got_headers(SoupMessage *message, struct request *request) {
    header_heed(request, message, "Public-Key-Pins", 0);
    header_heed(request, message, "Public-Key-Pins-Report-Only", PINSTORE_REPORT_ONLY);
}

/* Gives GIO and OpenSSL the same anchors: those of the file, or with NULL the system's. */
static bool anchors_load(struct request *request, SoupSession *session, const char *file) {
    if (!request->anchors || !X509_STORE_set_flags(request->anchors, X509_V_FLAG_PARTIAL_CHAIN))
        return false;
    if (!file)
        return X509_STORE_set_default_paths(request->anchors);
    g_autofree char *path = g_canonicalize_filename(file, NULL);
    g_autoptr(GTlsDatabase) database = g_tls_file_database_new(path, NULL);
    soup_session_set_tls_database(session, database);
    return database && X509_STORE_load_file(request->anchors, path);
}

static bool get(struct request *request, SoupSession *session, const char *url) {
    g_autoptr(SoupMessage) message = soup_message_new("GET", url);
    if (!message) {
        fprintf(stderr, "get: %s is not an https URL\n", url);
        return false;
    }
    g_signal_connect(message, "network-event", G_CALLBACK(on_network_event), request);
    g_signal_connect(message, "starting", G_CALLBACK(on_starting), request);
    g_signal_connect(message, "got-headers", G_CALLBACK(on_got_headers), request);
    g_autoptr(GError) error = NULL;
    g_autoptr(GBytes) body =
        soup_session_send_and_read(session, message, request->cancellable, &error);
    if (!body || request->refusal) {
        fprintf(stderr, "get: %s\n", request->refusal ? request->refusal : error->message);
        return false;
    }
    size_t size;
    const void *bytes = g_bytes_get_data(body, &size);
    return size == 0 || fwrite(bytes, size, 1, stdout) == 1;
}

int main(int argc, char **argv) {
    if (argc != 2 && argc != 3) {
        fputs("Usage: get URL [CA-FILE]\n", stderr);
        return 1;
    }
    struct request request = {
        .store = pinstore_new(), /* It reads PINSTORE_SOCKET and PINSTORE_PARTITION. */
        .anchors = X509_STORE_new(),
        .sockets = g_hash_table_new_full(g_int64_hash, g_int64_equal, g_free, g_object_unref),
        .cancellable = g_cancellable_new(),
    };
    SoupSession *session = soup_session_new_with_options("timeout", 30, NULL);
    bool done = false;
    if (anchors_load(&request, session, argv[2]))
        done = get(&request, session, argv[1]);
    else
        fputs("get: cannot load the trusted CAs\n", stderr);

    g_object_unref(session);
    g_free(request.refusal);
    g_object_unref(request.cancellable);
    g_hash_table_unref(request.sockets);
    X509_STORE_free(request.anchors);
    pinstore_free(request.store);
    return !done;
}
