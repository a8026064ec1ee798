/*
 * The calls that client/guard/sockets.h is told of. Each goes through unchanged. Its arguments are
 * read only once it has succeeded, which shows that they can be.
 */
#include <errno.h>
#include <stdio.h>
#include <unistd.h>

#include "client/guard/hooks/hook.h"
#include "client/guard/java.h"
#include "client/guard/sockets.h"

LIBC_NEXT(connect);
LIBC_NEXT(close);
LIBC_NEXT(dup2);
LIBC_NEXT(dup3);
LIBC_NEXT(fclose);
LIBC_NEXT(write);
LIBC_NEXT(writev);
LIBC_NEXT(send);
LIBC_NEXT(sendto);
#if __TIMESIZE == 32
LIBC_NEXT_AS(sendmsg, "__sendmsg64");
#else
LIBC_NEXT(sendmsg);
#endif

static ssize_t parts_written(int fd, const struct iovec *parts, ssize_t result) {
    if (result > 0)
        sockets_written(fd, parts, (size_t)result);
    return result;
}

static ssize_t bytes_written(int fd, const void *bytes, ssize_t result) {
    return parts_written(fd, &(struct iovec){(void *)bytes, (size_t)result}, result);
}

EXPORTED int connect(int fd, __CONST_SOCKADDR_ARG address, socklen_t size) {
#if WITH_JAVA
    if (!java_may_connect(CALLER)) {
        errno = EACCES;
        return -1;
    }
#endif
    int result = next_connect()(fd, address, size);
    if ((result == 0 || errno == EINPROGRESS) && !stub_is_excepted())
        sockets_connected(fd, address.__sockaddr__, size);
    return result;
}

/* Afterwards, another thread may already have the number. */
EXPORTED int close(int fd) {
    sockets_forget(fd);
    return next_close()(fd);
}

EXPORTED int dup2(int old, int fd) {
    if (old != fd)
        sockets_forget(fd);
    return next_dup2()(old, fd);
}

EXPORTED int dup3(int old, int fd, int flags) {
    sockets_forget(fd);
    return next_dup3()(old, fd, flags);
}

/* A stream with no descriptor gives -1, and sets errno. */
EXPORTED int fclose(FILE *stream) {
    int saved = errno;
    sockets_forget(fileno(stream));
    errno = saved;
    return next_fclose()(stream);
}

EXPORTED ssize_t write(int fd, const void *bytes, size_t size) {
    if (!sockets_await_hello(fd))
        return next_write()(fd, bytes, size);
    return bytes_written(fd, bytes, next_write()(fd, bytes, size));
}

EXPORTED ssize_t writev(int fd, const struct iovec *parts, int count) {
    if (!sockets_await_hello(fd))
        return next_writev()(fd, parts, count);
    return parts_written(fd, parts, next_writev()(fd, parts, count));
}

EXPORTED ssize_t send(int fd, const void *bytes, size_t size, int flags) {
    if (!sockets_await_hello(fd))
        return next_send()(fd, bytes, size, flags);
    return bytes_written(fd, bytes, next_send()(fd, bytes, size, flags));
}

EXPORTED ssize_t sendto(int fd, const void *bytes, size_t size, int flags,
                        __CONST_SOCKADDR_ARG address, socklen_t address_size) {
    if (!sockets_await_hello(fd) || address.__sockaddr__)
        return next_sendto()(fd, bytes, size, flags, address, address_size);
    return bytes_written(fd, bytes, next_sendto()(fd, bytes, size, flags, address, address_size));
}

EXPORTED ssize_t sendmsg(int fd, const struct msghdr *message, int flags) {
    if (!sockets_await_hello(fd))
        return next_sendmsg()(fd, message, flags);
    ssize_t result = next_sendmsg()(fd, message, flags);
    if (result > 0 && !message->msg_name)
        sockets_written(fd, message->msg_iov, (size_t)result);
    return result;
}
