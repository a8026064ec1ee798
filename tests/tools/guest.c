/*
 * Usage: guest HABIT PORT CA-FILE [PATH]. An OpenSSL client of site.example with one of the habits
 * that a guard must put up with. It exits 0 if it got an answer, and 1 if not.
 */
#include <arpa/inet.h>
#include <fcntl.h>
#include <openssl/ssl.h>
#include <pthread.h>
#include <signal.h>
#include <stdbool.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

/* As PostgreSQL has, with another meaning. */
void json_object(void);
void json_object(void) {
    abort();
}

enum {
    SLOTS = 12,
};

static bool squats, keeps_ticket_data;
/* Not the address of anything that could be read, written or freed. */
static char *const squatter = (char *)0x1001; // NOLINT(performance-no-int-to-ptr)

static int on_verify(int ok, X509_STORE_CTX *verification) {
    for (int slot = SSL_get_ex_data_X509_STORE_CTX_idx() + 1; slot < SLOTS; slot++)
        X509_STORE_CTX_set_ex_data(verification, slot, squatter);
    return ok;
}

/* As Qt does, it writes to ex-data slots that it has not reserved. */
static void slots_take(SSL *ssl) {
    SSL_set_verify(ssl, SSL_VERIFY_PEER, on_verify);
    for (int slot = 0; slot < SLOTS; slot++) {
        SSL_set_ex_data(ssl, slot, squatter);
        SSL_CTX_set_ex_data(SSL_get_SSL_CTX(ssl), slot, squatter);
    }
}

static void slots_check(const SSL *ssl) {
    for (int slot = 0; slot < SLOTS; slot++)
        if (SSL_get_ex_data(ssl, slot) != squatter ||
            SSL_CTX_get_ex_data(SSL_get_SSL_CTX(ssl), slot) != squatter)
            _exit(2);
}

static int ticket_data_write(int ok, X509_STORE_CTX *verification) {
    SSL *ssl = X509_STORE_CTX_get_ex_data(verification, SSL_get_ex_data_X509_STORE_CTX_idx());
    SSL_SESSION_set1_ticket_appdata(SSL_get_session(ssl), "mine", 4);
    return ok;
}

static void ticket_data_check(const SSL *ssl) {
    void *data = NULL;
    size_t size = 0;
    SSL_SESSION_get0_ticket_appdata(SSL_get_session(ssl), &data, &size);
    if (size != 4 || memcmp(data, "mine", 4) != 0)
        _exit(2);
}

static int converse(SSL_CTX *context, const char *port) {
    static const char request[] = "GET / HTTP/1.1\r\n\r\n";
    struct sockaddr_in address = {AF_INET,
                                  htons((uint16_t)strtol(port, NULL, 10)),
                                  {htonl(INADDR_LOOPBACK)}};
    char byte;
    int fd = socket(AF_INET, SOCK_STREAM, 0);
    SSL *ssl = SSL_new(context);
    if (connect(fd, (struct sockaddr *)&address, sizeof(address)) < 0 || !SSL_set_fd(ssl, fd))
        return 2;
    SSL_set_tlsext_host_name(ssl, "site.example");
    if (squats)
        slots_take(ssl);
    if (keeps_ticket_data)
        SSL_set_verify(ssl, SSL_VERIFY_PEER, ticket_data_write);
    int answered = SSL_connect(ssl) == 1 && SSL_write(ssl, request, (int)strlen(request)) > 0 &&
                   SSL_read(ssl, &byte, 1) == 1;
    if (squats)
        slots_check(ssl);
    if (keeps_ticket_data)
        ticket_data_check(ssl);
    SSL_free(ssl);
    close(fd);
    return !answered;
}

static SSL_CTX *context_make(const char *trust) {
    SSL_CTX *context = SSL_CTX_new(TLS_client_method());
    SSL_CTX_set_verify(context, SSL_VERIFY_PEER, NULL);
    if (!SSL_CTX_load_verify_file(context, trust))
        _exit(2);
    return context;
}

struct errand {
    SSL_CTX *context;
    const char *port;
    int status;
};

static void *errand_run(void *argument) {
    struct errand *errand = argument;
    errand->status = converse(errand->context, errand->port);
    return NULL;
}

/* As large as that of a job under SSL_MODE_ASYNC, where an overflow would go unseen. */
static int converse_on_small_stack(SSL_CTX *context, const char *port) {
    struct errand errand = {context, port, 2};
    pthread_attr_t attributes;
    pthread_t thread;
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, 32 << 10);
    if (pthread_create(&thread, &attributes, errand_run, &errand) == 0)
        pthread_join(thread, NULL);
    return errand.status;
}

/* The file takes the lowest number that is free. */
static void descriptors_reuse(int from, const char *path) {
    closefrom(from);
    if (open(path, O_WRONLY | O_CREAT | O_APPEND, 0600) != from)
        _exit(2);
}

int main(int argc, char **argv) {
    if (argc < 4)
        return 2;
    const char *habit = argv[1], *path = argv[argc - 1];
    int status = 0;
    signal(SIGPIPE, SIG_IGN);
    squats = strcmp(habit, "ex-data") == 0;
    keeps_ticket_data = strcmp(habit, "ticket data") == 0;
    if (strcmp(habit, "stderr-first") == 0)
        descriptors_reuse(STDERR_FILENO, path);
    SSL_CTX *context = context_make(argv[3]);
    if (strcmp(habit, "careless") == 0)
        SSL_CTX_set_verify(context, SSL_VERIFY_NONE, NULL);
    if (strcmp(habit, "stderr") == 0)
        descriptors_reuse(STDERR_FILENO, path);
    if (strcmp(habit, "closefrom") == 0) {
        converse(context, argv[2]);
        descriptors_reuse(STDERR_FILENO + 1, path);
    }
    if (strncmp(habit, "fork", 4) == 0 && fork() > 0)
        return wait(&status) > 0 && WIFEXITED(status) ? WEXITSTATUS(status) : 2;
    if (strstr(habit, "chroot") && (chroot(path) < 0 || chdir("/") < 0))
        return 2;
    if (strcmp(habit, "clearenv") == 0)
        clearenv();
    status =
        (strcmp(habit, "small stack") == 0 ? converse_on_small_stack : converse)(context, argv[2]);
    if (strcmp(habit, "closefrom") == 0 && write(STDERR_FILENO + 1, "mine", 4) != 4)
        return 2;
    SSL_CTX_free(context);
    return status;
}
