/* Where a guard may speak, in a program that knows nothing of it. */
#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <syslog.h>
#include <unistd.h>

#include "client/guard/stub.h"

static struct {
    bool known;
    dev_t device;
    ino_t inode;
} stream;

/* Once the program has run, only a terminal or a pipe can be told from one of its data files. */
void messages_begin(bool at_start) {
    struct stat status;
    int saved = errno;
    if (fstat(STDERR_FILENO, &status) == 0) {
        stream.device = status.st_dev;
        stream.inode = status.st_ino;
        stream.known =
            at_start ||
            (fcntl(STDERR_FILENO, F_GETFD) == 0 &&
             (S_ISFIFO(status.st_mode) || (S_ISCHR(status.st_mode) && isatty(STDERR_FILENO))));
    }
    errno = saved;
}

/* A pipe with no reader would raise SIGPIPE, and a full one would hold the program up. A sandbox
 * may not let us ask. */
static bool stream_is_open(void) {
    struct stat status;
    struct pollfd ready = {STDERR_FILENO, POLLOUT, 0};
    return stream.known && fstat(STDERR_FILENO, &status) == 0 && status.st_dev == stream.device &&
           status.st_ino == stream.inode && (poll(&ready, 1, 0) < 0 || ready.revents == POLLOUT);
}

/* Not syslog(), whose descriptor and settings are the program's. */
static void syslog_send(const char *text) {
    struct sockaddr_un address = {AF_UNIX, "/dev/log"};
    char line[1024];
    snprintf(line, sizeof(line), "<%d>pinstore[%d]: %.32s: %.*s", LOG_AUTHPRIV | LOG_WARNING,
             (int)getpid(), program_invocation_short_name, (int)strcspn(text, "\n"), text);
    for (char *c = line; *c; c++)
        if ((unsigned char)*c < ' ')
            *c = '?';
    int fd = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    if (fd < 0)
        return;
    sendto(fd, line, strlen(line), MSG_NOSIGNAL, (struct sockaddr *)&address, sizeof(address));
    close(fd);
}

void messages_say(enum audience audience, const char *text) {
    char line[4200];
    int saved = errno;
    int length = snprintf(line, sizeof(line), "pinstore: %.4096s\n", text);
    if (audience != AUDIENCE_USER || !stream_is_open() ||
        write(STDERR_FILENO, line, (size_t)length) < 0)
        syslog_send(text);
    errno = saved;
}
