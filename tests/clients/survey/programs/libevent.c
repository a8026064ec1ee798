/* Usage: libevent HOST PORT */
#include <event2/buffer.h>
#include <event2/bufferevent.h>
#include <event2/bufferevent_ssl.h>
#include <event2/event.h>
#include <openssl/ssl.h>
#include <stdlib.h>
#include <unistd.h>

static void on_read(struct bufferevent *stream, void *unused) {
    (void)unused;
    evbuffer_write(bufferevent_get_input(stream), STDOUT_FILENO);
    exit(0);
}

int main(int argc, char **argv) {
    if (argc != 3)
        return 2;
    SSL_CTX *context = SSL_CTX_new(TLS_client_method());
    SSL_CTX_set_default_verify_paths(context);
    SSL_CTX_set_verify(context, SSL_VERIFY_PEER, NULL);
    SSL *ssl = SSL_new(context);
    SSL_set_tlsext_host_name(ssl, argv[1]);
    SSL_set1_host(ssl, argv[1]);

    struct event_base *loop = event_base_new();
    struct bufferevent *stream =
        bufferevent_openssl_socket_new(loop, -1, ssl, BUFFEREVENT_SSL_CONNECTING, 0);
    bufferevent_setcb(stream, on_read, NULL, NULL, NULL);
    bufferevent_enable(stream, EV_READ);
    bufferevent_socket_connect_hostname(stream, NULL, AF_INET, argv[1],
                                        (int)strtol(argv[2], NULL, 10));
    bufferevent_write(stream, "hello\n", 6);
    event_base_dispatch(loop);
    return 1;
}
