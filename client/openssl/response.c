/* The public calls on a connection that is already open. */
#include "client/core/note.h"
#include "client/openssl/server.h"
#include "client/store/result.h"

int pinstore_recheck(struct pinstore *store, SSL *ssl, const char *host) {
    struct host canonical;
    struct error error;
    if (!ssl)
        return result_set(PINSTORE_ERROR_INVALID, "there is no OpenSSL connection to check");
    if (host && host_is_ascii(host) && host_canonicalize(host, &canonical, &error) < 0)
        return result_from_error(&error);
    return server_check(store, ssl, SSL_get_session(ssl), host, OCCASION_REUSE);
}

int pinstore_note_response(struct pinstore *store, SSL *ssl, const char *header, unsigned flags) {
    /* Until the handshake ends, the server has not proved that the certificate is its own. */
    unsigned char finished;
    if (!ssl || SSL_is_server(ssl) || SSL_get_peer_finished(ssl, &finished, 1) == 0)
        return result_set(PINSTORE_IGNORED,
                          "the response did not come over TLS (RFC 7469 section 2.2.2)");
    struct openssl_server *server = server_open(store, ssl, SSL_get_session(ssl), OCCASION_REUSE);
    if (!server)
        return result_memory();
    server->witness.fault = (int)SSL_get_verify_result(ssl);
    int result = server_gather(server);
    if (result == 0)
        result = note_connection(&server->peer, header, flags);
    server_close(server);
    return result;
}
