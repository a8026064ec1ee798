/*
 * Usage: stack-meter FUNCTION PROGRAM PORT. Makes the process's first call of a libc function in a
 * signal handler, and prints how many bytes of the signal stack were used.
 */
#include <arpa/inet.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/uio.h>
#include <sys/wait.h>
#include <unistd.h>

enum {
    STACK_SIZE = 128 << 10,
    PAINT = 0xa5,
};

static char **words;
static struct sockaddr_in address;
static char request[] = "CONNECT site.example:443 HTTP/1.1\r\n";

/* NOLINTBEGIN(bugprone-signal-handler,cert-sig30-c) */
static void socket_use(const char *function) {
    struct iovec part = {request, strlen(request)};
    int fd = socket(AF_INET, SOCK_STREAM, 0);
    if (connect(fd, (struct sockaddr *)&address, sizeof(address)) < 0)
        _exit(2);
    if (strcmp(function, "write") == 0 && write(fd, request, part.iov_len) < 0)
        _exit(2);
    if (strcmp(function, "writev") == 0 && writev(fd, &part, 1) < 0)
        _exit(2);
    if (strcmp(function, "send") == 0)
        send(fd, request, part.iov_len, 0);
    if (strcmp(function, "sendto") == 0)
        sendto(fd, request, part.iov_len, 0, NULL, 0);
    if (strcmp(function, "sendmsg") == 0)
        sendmsg(fd, &(struct msghdr){.msg_iov = &part, .msg_iovlen = 1}, 0);
    close(fd);
}

static void on_signal(int number) {
    char *program[] = {words[2], NULL};
    (void)number;
    if (strcmp(words[1], "execve") == 0)
        execve(words[2], program, environ);
    if (strcmp(words[1], "execv") == 0)
        execv(words[2], program);
    if (strcmp(words[1], "execle") == 0)
        execle(words[2], words[2], (char *)NULL, program + 1);
    socket_use(words[1]);
    _exit(0);
}
/* NOLINTEND(bugprone-signal-handler,cert-sig30-c) */

int main(int argc, char **argv) {
    unsigned char *stack =
        mmap(NULL, STACK_SIZE, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    int status = 1;
    size_t unused = 0;
    if (argc != 4 || stack == MAP_FAILED)
        return 2;
    words = argv;
    address = (struct sockaddr_in){AF_INET,
                                   htons((uint16_t)strtol(argv[3], NULL, 10)),
                                   {htonl(INADDR_LOOPBACK)}};
    memset(stack, PAINT, STACK_SIZE);
    if (fork() == 0) {
        sigaltstack(&(stack_t){.ss_sp = stack, .ss_size = STACK_SIZE}, NULL);
        sigaction(SIGUSR1, &(struct sigaction){.sa_handler = on_signal, .sa_flags = SA_ONSTACK},
                  NULL);
        raise(SIGUSR1);
    }
    wait(&status);
    while (unused < STACK_SIZE && stack[unused] == PAINT)
        unused++;
    printf("%zu\n", STACK_SIZE - unused);
    return status != 0;
}
