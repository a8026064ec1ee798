/*
 * Usage: odd-client PORT CA-FILE SETTING... An OpenSSL client that uses the less common ways to
 * name and verify a server. It makes one connection for each "go", and prints 1 if it got an
 * answer.
 *
 *   sni=NAME       sends that name
 *   check=NAME     calls X509_check_host() after the handshake
 *   inside=NAME    calls it in the verify callback
 *   copy           gives that call a copy of the certificate
 *   pause          has a verifier that pauses, and calls it for "check" during the pause
 *   unverified     leaves open a connection that verifies nothing
 *   unsigned=NAME  prints 1 if a certificate that it has only begun to build bears the name
 *   crl=FILE       loads revocation lists into its store, and turns their checking on
 *   own            verifies with a store of its own, which has the CAs and no lists
 *   lenient        has a verify callback that forgives every error
 *   library        makes a new library context the default, and then a new SSL_CTX
 *   global         makes the global one the default again, and then a new SSL_CTX
 */
#include <arpa/inet.h>
#include <openssl/ssl.h>
#include <openssl/x509v3.h>
#include <signal.h>
#include <stdbool.h>
#include <string.h>
#include <unistd.h>

static const char *trust, *sni, *checked_after, *checked_inside;
static bool checks_copy;

static bool bears(X509 *certificate, const char *name) {
    X509 *copy = checks_copy ? X509_dup(certificate) : NULL;
    bool matches = X509_check_host(copy ? copy : certificate, name, 0, 0, NULL) == 1;
    X509_free(copy);
    return matches;
}

static int name_check(int ok, X509_STORE_CTX *verification) {
    if (!ok || X509_STORE_CTX_get_error_depth(verification) > 0)
        return ok;
    return bears(X509_STORE_CTX_get0_cert(verification), checked_inside);
}

static int accept_as_is(int ok, X509_STORE_CTX *verification) {
    (void)verification;
    return ok;
}

static int forgive(int ok, X509_STORE_CTX *verification) {
    (void)ok, (void)verification;
    return 1;
}

static int own_verify(X509_STORE_CTX *given, void *argument) {
    X509_STORE *store = X509_STORE_new();
    X509_STORE_CTX *own = X509_STORE_CTX_new();
    (void)argument;
    X509_STORE_load_file(store, trust);
    X509_STORE_CTX_init(own, store, X509_STORE_CTX_get0_cert(given),
                        X509_STORE_CTX_get0_untrusted(given));
    X509_STORE_CTX_set_verify_cb(own, checked_inside ? name_check : accept_as_is);
    int result = X509_verify_cert(own);
    X509_STORE_CTX_free(own);
    X509_STORE_free(store);
    return result;
}

static bool unsigned_bears(const char *name) {
    X509 *certificate = X509_new();
    X509_NAME_add_entry_by_txt(X509_get_subject_name(certificate), "CN", MBSTRING_ASC,
                               (const unsigned char *)name, -1, -1, 0);
    bool matches = X509_check_host(certificate, name, 0, 0, NULL) == 1;
    X509_free(certificate);
    return matches;
}

static X509 *paused_at;

static int pausing_verify(X509_STORE_CTX *verification, void *argument) {
    (void)argument;
    if (paused_at)
        return X509_verify_cert(verification);
    paused_at = X509_STORE_CTX_get0_cert(verification);
    return SSL_set_retry_verify(
        X509_STORE_CTX_get_ex_data(verification, SSL_get_ex_data_X509_STORE_CTX_idx()));
}

static SSL_CTX *context_make(void) {
    SSL_CTX *context = SSL_CTX_new(TLS_client_method());
    SSL_CTX_set_verify(context, SSL_VERIFY_PEER, NULL);
    if (!SSL_CTX_load_verify_file(context, trust))
        _exit(2);
    return context;
}

static SSL *dial(SSL_CTX *context, const char *port) {
    struct sockaddr_in address = {AF_INET,
                                  htons((uint16_t)strtol(port, NULL, 10)),
                                  {htonl(INADDR_LOOPBACK)}};
    int fd = socket(AF_INET, SOCK_STREAM, 0);
    SSL *ssl = SSL_new(context);
    if (connect(fd, (struct sockaddr *)&address, sizeof(address)) < 0 || !SSL_set_fd(ssl, fd))
        _exit(2);
    SSL_set_tlsext_host_name(ssl, sni);
    return ssl;
}

/* It stays reachable, and is never freed. */
static void unverified_open(const char *port) {
    static SSL *kept[8];
    static size_t count;
    kept[count] = dial(SSL_CTX_new(TLS_client_method()), port);
    if (SSL_connect(kept[count++]) != 1)
        _exit(2);
}

static bool converse(SSL_CTX *context, const char *port) {
    static const char request[] = "GET / HTTP/1.1\r\n\r\n";
    char byte;
    SSL *ssl = dial(context, port);
    int fd = SSL_get_fd(ssl);
    if (checked_inside)
        SSL_set_verify(ssl, SSL_VERIFY_PEER, name_check);
    bool answered = SSL_connect(ssl) == 1;
    if (paused_at)
        answered = bears(paused_at, checked_after) && SSL_connect(ssl) == 1;
    if (SSL_get_verify_result(ssl) != X509_V_OK)
        fprintf(stderr, "odd-client: %s\n",
                X509_verify_cert_error_string(SSL_get_verify_result(ssl)));
    if (answered && checked_after && !paused_at)
        answered = bears(SSL_get0_peer_certificate(ssl), checked_after);
    answered = answered && SSL_write(ssl, request, (int)strlen(request)) > 0 &&
               SSL_read(ssl, &byte, 1) == 1;
    SSL_free(ssl);
    close(fd);
    return answered;
}

/* The old context is freed under the new default, as a careless program would free it. */
static SSL_CTX *default_change(SSL_CTX *old, OSSL_LIB_CTX *library) {
    OSSL_LIB_CTX_set0_default(library);
    SSL_CTX_free(old);
    return context_make();
}

int main(int argc, char **argv) {
    if (argc < 3)
        return 2;
    signal(SIGPIPE, SIG_IGN);
    trust = argv[2];
    SSL_CTX *context = context_make();
    for (int i = 3; i < argc; i++) {
        char *value = argv[i];
        const char *setting = strsep(&value, "=");
        if (strcmp(setting, "sni") == 0)
            sni = value;
        else if (strcmp(setting, "check") == 0)
            checked_after = value;
        else if (strcmp(setting, "inside") == 0)
            checked_inside = value;
        else if (strcmp(setting, "copy") == 0)
            checks_copy = true;
        else if (strcmp(setting, "pause") == 0)
            SSL_CTX_set_cert_verify_callback(context, pausing_verify, NULL);
        else if (strcmp(setting, "unverified") == 0)
            unverified_open(argv[1]);
        else if (strcmp(setting, "unsigned") == 0)
            printf("%d", unsigned_bears(value));
        else if (strcmp(setting, "crl") == 0 && SSL_CTX_load_verify_file(context, value))
            X509_STORE_set_flags(SSL_CTX_get_cert_store(context), X509_V_FLAG_CRL_CHECK);
        else if (strcmp(setting, "own") == 0)
            SSL_CTX_set_cert_verify_callback(context, own_verify, NULL);
        else if (strcmp(setting, "lenient") == 0)
            SSL_CTX_set_verify(context, SSL_VERIFY_PEER, forgive);
        else if (strcmp(setting, "library") == 0)
            context = default_change(context, OSSL_LIB_CTX_new());
        else if (strcmp(setting, "global") == 0)
            context = default_change(context, OSSL_LIB_CTX_get0_global_default());
        else if (strcmp(setting, "go") == 0)
            printf("%d", converse(context, argv[1]));
        else
            return 2;
    }
    SSL_CTX_free(context);
    return 0;
}
