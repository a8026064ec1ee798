/*
 * Usage: get HOST PORT CA-FILE
 * A client for any library with OpenSSL's interface. It also serves as a plug-in.
 */
#include <arpa/inet.h>
#include <openssl/ssl.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/socket.h>

/* sandbox.c defines it, in the builds that have one. */
__attribute__((weak)) void sandbox_enter(void);

int main(int argc, char **argv) {
    static const char request[] = "GET / HTTP/1.1\r\nConnection: close\r\n\r\n";
    if (argc != 4)
        return 2;
    struct sockaddr_in address = {.sin_family = AF_INET,
                                  .sin_port = htons((uint16_t)strtol(argv[2], NULL, 10)),
                                  .sin_addr = {htonl(INADDR_LOOPBACK)}};
    int peer = socket(AF_INET, SOCK_STREAM, 0);
    SSL_CTX *context = SSL_CTX_new(TLS_client_method());
    if (!context || !SSL_CTX_load_verify_locations(context, argv[3], NULL) ||
        connect(peer, (struct sockaddr *)&address, sizeof(address)) < 0)
        return 2;
    SSL_CTX_set_verify(context, SSL_VERIFY_PEER, NULL);
    if (sandbox_enter)
        sandbox_enter();

    SSL *ssl = SSL_new(context);
    int done = ssl && SSL_set_fd(ssl, peer) && SSL_set_tlsext_host_name(ssl, argv[1]) &&
               SSL_set1_host(ssl, argv[1]) && SSL_connect(ssl) == 1 &&
               SSL_write(ssl, request, sizeof(request) - 1) > 0;
    char answer[512];
    for (int length; done && (length = SSL_read(ssl, answer, sizeof(answer))) > 0;)
        fwrite(answer, 1, (size_t)length, stdout);
    SSL_free(ssl);
    SSL_CTX_free(context);
    return !done;
}
