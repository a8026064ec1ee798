/*
 * Usage: early-server KEY-AND-CHAIN. A TLS 1.3 server that takes early data, which Python's
 * cannot. It prints its port, then for each connection how many early bytes came.
 */
#include <arpa/inet.h>
#include <openssl/ssl.h>
#include <signal.h>
#include <unistd.h>

static void serve(SSL_CTX *context, int fd) {
    SSL *ssl = SSL_new(context);
    char data[4096];
    size_t early = 0, size = 0;
    SSL_set_fd(ssl, fd);
    while (SSL_read_early_data(ssl, data, sizeof(data), &size) == SSL_READ_EARLY_DATA_SUCCESS)
        early += size;
    if (SSL_read(ssl, data, sizeof(data)) > 0)
        SSL_write(ssl, "hello\n", 6);
    SSL_shutdown(ssl);
    SSL_free(ssl);
    close(fd);
    printf("%zu\n", early);
}

int main(int argc, char **argv) {
    struct sockaddr_in address = {AF_INET, 0, {htonl(INADDR_LOOPBACK)}};
    socklen_t size = sizeof(address);
    SSL_CTX *context = SSL_CTX_new(TLS_server_method());
    int listener = socket(AF_INET, SOCK_STREAM, 0);
    if (argc != 2 || !SSL_CTX_use_certificate_chain_file(context, argv[1]) ||
        !SSL_CTX_use_PrivateKey_file(context, argv[1], SSL_FILETYPE_PEM) ||
        bind(listener, (struct sockaddr *)&address, size) < 0 || listen(listener, 8) < 0 ||
        getsockname(listener, (struct sockaddr *)&address, &size) < 0)
        return 2;
    SSL_CTX_set_max_early_data(context, 4096);
    SSL_CTX_set_options(context, SSL_OP_NO_ANTI_REPLAY);
    signal(SIGPIPE, SIG_IGN);
    setvbuf(stdout, NULL, _IOLBF, 0);
    printf("%d\n", ntohs(address.sin_port));
    for (int fd; (fd = accept(listener, NULL, NULL)) >= 0;)
        serve(context, fd);
    return 1;
}
