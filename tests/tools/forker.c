/*
 * Usage: forker handler|thread. Forks while a guard waits for a daemon that does not answer: in a
 * signal handler, or in another thread. It exits 0 if fork() returned while the guard still waited.
 */
#include <openssl/ssl.h>
#include <pthread.h>
#include <signal.h>
#include <string.h>
#include <sys/time.h>
#include <sys/wait.h>
#include <unistd.h>

static void fork_and_exit(int signal_number) {
    int status = 1;
    (void)signal_number;
    pid_t child = fork();
    if (child == 0)
        _exit(0);
    waitpid(child, &status, 0);
    _exit(status != 0);
}

static void *thread_run(void *argument) {
    sleep(1);
    fork_and_exit(0);
    return argument;
}

int main(int argc, char **argv) {
    pthread_t thread;
    if (argc > 1 && strcmp(argv[1], "thread") == 0) {
        pthread_create(&thread, NULL, thread_run, NULL);
    } else {
        signal(SIGALRM, fork_and_exit);
        alarm(1);
    }
    SSL_CTX_new(TLS_client_method());
    _exit(3);
}
