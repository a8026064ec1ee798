#include "client/store/link.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <stdio.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

#include "client/store/guard_mode.h"
#include "common/default_path.h"
#include "common/limit.h"
#include "common/shared/published.h"

enum {
    REPEATS = 2,
    CHUNK_SIZE = 4096,
    /* In nanoseconds. */
    SHORTEST_PAUSE = 10000,
    LONGEST_PAUSE = 5000000,
    /* From <linux/futex.h>, which not every C library has. */
    FUTEX_WAIT_PRIVATE = 128,
    UNMAPPED_UID = 65534,
};

/* One attempt at a request. */
struct exchange {
    struct link *link;
    struct request *request;
    /* On the monotonic clock, in milliseconds. */
    int64_t deadline;
    /* The daemon hung up before it had sent anything. */
    bool unanswered;
    bool answered;
    /* How long pause_briefly() will wait next, in nanoseconds. */
    long pause;
    struct error *error;
};

static int64_t milliseconds_now(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (int64_t)now.tv_sec * 1000 + now.tv_nsec / 1000000;
}

static int timed_out(const struct link *link, struct error *error) {
    bool is_systems = link->path && default_path_is_systems(DEFAULT_SOCKET, link->path);
    return error_set(error, ERROR_UNAVAILABLE, "pinstored did not answer within %d ms%s",
                     link->timeout, is_systems ? "; see \"sudo journalctl -u pinstored\"" : "");
}

int link_nonsense(const char *method, struct error *error) {
    return error_set(error, ERROR_PROTOCOL, "pinstored's reply to %s makes no sense", method);
}

static bool socket_is_ours(const struct link *link) {
    struct stat status;
    return link->fd >= 0 && fstat(link->fd, &status) == 0 && status.st_dev == link->device &&
           status.st_ino == link->inode;
}

void link_close(struct link *link) {
    if (socket_is_ours(link))
        close(link->fd);
    link->fd = -1;
    varlink_input_free(&link->input);
}

/* The socket carries the parent's credentials, which a child that drops them must not keep. */
void link_forked(struct link *link) {
    link->credentials_generation++;
    /* A signal handler has forked in the middle of a call. */
    if (lock_is_mine(&link->lock))
        return;
    if (lock_recover(&link->lock))
        link->input = (struct varlink_input){0};
    link_close(link);
}

/* Its runtime folder is gone while its units are masked, but its guard or root's database stays. */
static bool system_has_store(void) {
    struct stat status;
    return stat(SYSTEM_RUNTIME_PATH, &status) == 0 || errno != ENOENT ||
           stat(GUARD_FOLDER, &status) == 0 ||
           (geteuid() == 0 && stat(SYSTEM_DATABASE_PATH, &status) == 0);
}

/* Here and below, large buffers are on the heap, since a guard may run on a small stack. */
static int path_choose(struct link *link, struct error *error) {
    bool user = !system_has_store();
    char *path = malloc(PATH_MAX);
    if (!path)
        return error_memory(error);
    if (default_path_get(DEFAULT_SOCKET, user, path, error) < 0) {
        free(path);
        return -1;
    }
    link->path = path;
    link->path_is_default = true;
    return 0;
}

/* The remedy follows from the path, however it came: "pinstore run" names even a default one. */
static void absence_explain(const struct link *link, struct error *error) {
    char buffer[128], remedy[256];
    const char *cause = strerror_r(errno, buffer, sizeof(buffer));
    if (default_path_is_systems(DEFAULT_SOCKET, link->path))
        snprintf(remedy, sizeof(remedy),
                 "\"sudo systemctl start pinstored.socket\", after \"sudo systemctl unmask "
                 "pinstored.socket pinstored.service\" if they are masked; or without systemd "
                 "\"sudo pinstored --client-group pinstore\"");
    else if (default_path_is_users_socket(link->path))
        /* A user's socket unit listens only in their runtime folder. */
        snprintf(remedy, sizeof(remedy), "\"pinstored --user\"%s%s",
                 default_path_has_user_runtime() ? " or \"systemctl --user start pinstored.socket\""
                                                 : "",
                 link->path_is_default ? ". The system's store is not running either" : "");
    else
        snprintf(remedy, sizeof(remedy), "\"pinstored --socket %s\"", link->path);
    error_set(error, ERROR_UNAVAILABLE, "cannot reach pinstored at %s: %s. Start it with %s",
              link->path, cause, remedy);
}

/* A program that has closed its standard streams may still write to their numbers. */
static int socket_make(void) {
    int low[STDERR_FILENO + 1];
    size_t count = 0;
    int fd;
    while ((fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0)) >= 0 &&
           fd <= STDERR_FILENO && count < COUNT_OF(low))
        low[count++] = fd;
    while (count > 0)
        close(low[--count]);
    return fd;
}

/*
 * Waits a little longer each time, and not at all the first. It makes no system call but the one
 * that any lock does. The time is relative, since a tool such as faketime may move the clocks.
 */
static void pause_briefly(struct exchange *exchange) {
    /* As this call takes it, which on a 32-bit system is not as struct timespec is. */
    struct {
        long seconds, nanoseconds;
    } span = {0, exchange->pause};
    int never_woken = 0;
    if (exchange->pause > 0)
        syscall(SYS_futex, &never_woken, FUTEX_WAIT_PRIVATE, 0, &span, NULL, 0);
    if (exchange->pause < LONGEST_PAUSE)
        exchange->pause += SHORTEST_PAUSE + exchange->pause / 4;
}

/* A new socket's owner stands in for geteuid(), which a program's seccomp filter may not allow. */
static bool credentials_are_same(const struct link *link, const struct stat *status) {
    return link->user == status->st_uid && link->group == status->st_gid;
}

static bool link_adopt(struct link *link, int fd) {
    struct stat status;
    if (fstat(fd, &status) < 0)
        return false;
    link->fd = fd;
    link->pid = getpid();
    link->device = status.st_dev;
    link->inode = status.st_ino;
    if (!credentials_are_same(link, &status))
        link->credentials_generation++;
    link->user = status.st_uid;
    link->group = status.st_gid;
    link->generation++;
    return true;
}

/* It fails with EAGAIN while the daemon's backlog is full, and is tried again until the deadline.
 */
static bool connect_patiently(struct exchange *exchange, int fd,
                              const struct sockaddr_un *address) {
    while (milliseconds_now() < exchange->deadline) {
        pause_briefly(exchange);
        if (connect(fd, (const struct sockaddr *)address, sizeof(*address)) == 0)
            return true;
        if (errno != EINTR && errno != EAGAIN)
            return false;
    }
    return false;
}

/* A user namespace shows every account that it lacks as the same one. */
static bool listener_is_believed(const struct link *link, int fd) {
    struct ucred listener;
    socklen_t size = sizeof(listener);
    if (getsockopt(fd, SOL_SOCKET, SO_PEERCRED, &listener, &size) < 0)
        return false;
    return listener.uid == 0 || (listener.uid == link->owner && listener.uid != UNMAPPED_UID);
}

static int address_connect(struct exchange *exchange, struct sockaddr_un address) {
    struct link *link = exchange->link;
    int fd = socket_make();
    if (fd >= 0 && connect_patiently(exchange, fd, &address) && link_adopt(link, fd))
        return 0;
    if (milliseconds_now() >= exchange->deadline)
        timed_out(link, exchange->error);
    else
        absence_explain(link, exchange->error);
    if (fd >= 0)
        close(fd);
    return -1;
}

/* -1 if that would mean waiting, or a stranger listens. */
static int prompt_connect(const struct link *link) {
    struct sockaddr_un address;
    struct error error;
    if (link->is_abstract)
        address = socket_address_abstract(link->path);
    else if (!link->path || socket_address_make(link->path, &address, &error) < 0)
        return -1;
    int fd = socket_make();
    if (fd < 0)
        return -1;
    if (connect(fd, (struct sockaddr *)&address, sizeof(address)) == 0 &&
        (!link->is_abstract || listener_is_believed(link, fd)))
        return fd;
    close(fd);
    return -1;
}

static int abstract_connect(struct exchange *exchange) {
    int fd = prompt_connect(exchange->link);
    if (fd >= 0 && link_adopt(exchange->link, fd))
        return 0;
    if (fd >= 0)
        close(fd);
    return error_set(exchange->error, ERROR_UNAVAILABLE, "cannot reach pinstored");
}

/* A path too long for a socket's address is reached through a descriptor for it. */
static int link_connect(struct exchange *exchange) {
    struct link *link = exchange->link;
    struct sockaddr_un address;
    if (link->is_abstract)
        return abstract_connect(exchange);
    if (!link->path && path_choose(link, exchange->error) < 0)
        return -1;
    if (socket_address_make(link->path, &address, exchange->error) == 0)
        return address_connect(exchange, address);
    int fd = open(link->path, O_PATH | O_CLOEXEC);
    if (fd < 0)
        return -1;
    snprintf(address.sun_path, sizeof(address.sun_path), "/proc/self/fd/%d", fd);
    int result = address_connect(exchange, address);
    close(fd);
    return result;
}

/* A guard may not call poll(), so it pauses, and the caller tries again. */
static int ready_await(struct exchange *exchange, short events) {
    struct pollfd waited = {.fd = exchange->link->fd, .events = events};
    for (int64_t left; (left = exchange->deadline - milliseconds_now()) > 0;) {
        if (guard_mode) {
            pause_briefly(exchange);
            return 0;
        }
        int ready = poll(&waited, 1, (int)left);
        if (ready > 0)
            return 0;
        if (ready < 0 && errno != EINTR)
            return error_memory(exchange->error);
    }
    return timed_out(exchange->link, exchange->error);
}

static int hung_up(struct exchange *exchange) {
    const char *remedy = "";
    exchange->unanswered = !exchange->answered;
    if (exchange->unanswered && default_path_is_systems(DEFAULT_SOCKET, exchange->link->path))
        remedy = ". If it does not start, \"sudo journalctl -u pinstored\" says why";
    else if (exchange->unanswered && default_path_is_users_socket(exchange->link->path))
        remedy = ". If it does not start, \"journalctl --user -u pinstored\" says why";
    return error_set(exchange->error, ERROR_UNAVAILABLE, "pinstored at %s closed the connection%s",
                     exchange->link->path, remedy);
}

static int send_failed(struct exchange *exchange) {
    char buffer[128];
    if (errno != EPIPE && errno != ECONNRESET)
        return error_set(exchange->error, ERROR_UNAVAILABLE, "cannot write to pinstored: %s",
                         strerror_r(errno, buffer, sizeof(buffer)));
    if (exchange->request->oneway)
        return hung_up(exchange);
    /* If the daemon has turned us away, its reason is there to be read. */
    return 0;
}

static int bytes_send(struct exchange *exchange, const struct buffer *bytes) {
    for (size_t sent = 0; sent < bytes->length;) {
        ssize_t length = send(exchange->link->fd, bytes->data + sent, bytes->length - sent,
                              MSG_NOSIGNAL | MSG_DONTWAIT);
        if (length >= 0)
            sent += (size_t)length;
        else if (errno != EAGAIN && errno != EINTR)
            return send_failed(exchange);
        else if (ready_await(exchange, POLLOUT) < 0)
            return -1;
    }
    return 0;
}

/* Puts it in the first free one of two places, and closes it if there is none. */
static void descriptor_keep(int fd, int *places) {
    if (places && places[0] < 0)
        places[0] = fd;
    else if (places && places[1] < 0)
        places[1] = fd;
    else
        close(fd);
}

static void descriptors_take(struct msghdr *message, int *places) {
    for (struct cmsghdr *control = CMSG_FIRSTHDR(message); control;
         control = CMSG_NXTHDR(message, control)) {
        if (control->cmsg_level != SOL_SOCKET || control->cmsg_type != SCM_RIGHTS)
            continue;
        for (size_t at = 0; CMSG_LEN(at + sizeof(int)) <= control->cmsg_len; at += sizeof(int)) {
            int fd;
            memcpy(&fd, CMSG_DATA(control) + at, sizeof(fd));
            descriptor_keep(fd, places);
        }
    }
}

static int chunk_receive(struct exchange *exchange, char chunk[CHUNK_SIZE]) {
    union {
        struct cmsghdr header;
        char bytes[CMSG_SPACE(2 * sizeof(int))];
    } control;
    struct iovec data = {chunk, CHUNK_SIZE};
    struct msghdr message = {.msg_iov = &data,
                             .msg_iovlen = 1,
                             .msg_control = &control,
                             .msg_controllen = sizeof(control)};
    if (ready_await(exchange, POLLIN) < 0)
        return -1;
    ssize_t length = recvmsg(exchange->link->fd, &message, MSG_DONTWAIT | MSG_CMSG_CLOEXEC);
    if (length < 0 && (errno == EAGAIN || errno == EINTR))
        return 0;
    if (length <= 0)
        return hung_up(exchange);
    exchange->answered = true;
    exchange->pause = 0;
    descriptors_take(&message, exchange->request->descriptors);
    if (varlink_input_add(&exchange->link->input, chunk, (size_t)length))
        return 0;
    return error_memory(exchange->error);
}

static int bytes_receive(struct exchange *exchange) {
    char *chunk = malloc(CHUNK_SIZE);
    if (!chunk)
        return error_memory(exchange->error);
    int result = chunk_receive(exchange, chunk);
    free(chunk);
    return result;
}

static json_t *message_receive(struct exchange *exchange) {
    for (;;) {
        json_t *message;
        int taken =
            varlink_input_take(&exchange->link->input, LIMIT_REPLY, &message, exchange->error);
        if (taken < 0 && exchange->error->kind != ERROR_MEMORY)
            link_nonsense(exchange->request->method, exchange->error);
        if (taken != 0 || bytes_receive(exchange) < 0)
            return message;
    }
}

enum reply {
    REPLY_LAST,
    /* More replies follow. */
    REPLY_PART,
    /* The daemon has sent an error. */
    REPLY_ERROR,
    /* The connection is of no more use. */
    REPLY_LOST,
};

static enum reply message_read(struct exchange *exchange, json_t *message) {
    struct request *request = exchange->request;
    json_t *parameters = json_object_get(message, "parameters");
    const char *name = json_get_string(message, "error");
    bool continues = json_get_flag(message, "continues");
    if (name && !continues) {
        const char *reason = json_get_string(parameters, "reason");
        error_set(exchange->error, varlink_error_kind(name), "%s", reason ? reason : name);
        return REPLY_ERROR;
    }
    if (json_object_get(message, "error") || !json_is_object(parameters) ||
        (continues && !request->on_part)) {
        link_nonsense(request->method, exchange->error);
        return REPLY_LOST;
    }
    if (!request->on_part)
        request->reply = json_incref(parameters);
    else if (request->on_part(parameters, request->context, exchange->error) != 0)
        return REPLY_LOST;
    return continues ? REPLY_PART : REPLY_LAST;
}

static enum reply replies_receive(struct exchange *exchange) {
    if (exchange->request->oneway)
        return REPLY_LAST;
    for (;;) {
        json_t *message = message_receive(exchange);
        if (!message)
            return REPLY_LOST;
        enum reply reply = message_read(exchange, message);
        json_decref(message);
        if (reply != REPLY_PART)
            return reply;
        exchange->deadline = milliseconds_now() + exchange->link->timeout;
    }
}

static int exchange_run(struct exchange *exchange, const struct buffer *bytes) {
    struct link *link = exchange->link;
    if (link->fd < 0 && link_connect(exchange) < 0)
        return -1;
    enum reply reply = REPLY_LOST;
    if (bytes_send(exchange, bytes) == 0)
        reply = replies_receive(exchange);
    /* A late reply, or one too many, must never be taken for the answer to the next call. */
    if (reply == REPLY_LOST || link->input.bytes.length > 0)
        link_close(link);
    return reply == REPLY_LAST ? 0 : -1;
}

static void link_close_if_lost(struct link *link) {
    if (link->fd >= 0 && (link->pid != getpid() || !socket_is_ours(link)))
        link_close(link);
}

static int locked_request(struct exchange exchange, const struct buffer *bytes) {
    link_close_if_lost(exchange.link);
    int result = exchange_run(&exchange, bytes);
    /* The daemon has restarted since the last call, or is stopping. Every method is safe to repeat.
     */
    for (int i = 0; i < REPEATS && result < 0 && exchange.unanswered; i++) {
        exchange.unanswered = false;
        result = exchange_run(&exchange, bytes);
    }
    return result;
}

static int request_encode(struct request *request, struct buffer *bytes, struct error *error) {
    json_t *message =
        json_pack("{s:s+, s:o, s:o*, s:o*}", "method", "io.pinstore.", request->method,
                  "parameters", request->parameters, "oneway", request->oneway ? json_true() : NULL,
                  "more", request->on_part ? json_true() : NULL);
    bool encoded = varlink_encode(bytes, message);
    json_decref(message);
    if (!encoded)
        return error_memory(error);
    if (bytes->length > LIMIT_MESSAGE + 1)
        return error_set(error, ERROR_LIMIT, "the message is longer than the limit of %d MiB",
                         LIMIT_MESSAGE >> 20);
    return 0;
}

static int encoded_request(struct exchange exchange, const struct buffer *bytes) {
    struct link *link = exchange.link;
    if (!lock_take_within(&link->lock, link->timeout))
        return timed_out(link, exchange.error);
    /* A thread cancelled in here would leave the lock held. */
    int cancellation;
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancellation);
    int result = locked_request(exchange, bytes);
    lock_release(&link->lock);
    pthread_setcancelstate(cancellation, NULL);
    return result;
}

int link_request(struct link *link, struct request *request, struct error *error) {
    struct exchange exchange = {.link = link,
                                .request = request,
                                .deadline = milliseconds_now() + link->timeout,
                                .error = error};
    struct buffer bytes = {0};
    int result = request_encode(request, &bytes, error);
    if (result == 0)
        result = encoded_request(exchange, &bytes);
    buffer_free(&bytes);
    return result;
}

json_t *link_call(struct link *link, const char *method, json_t *parameters, struct error *error) {
    struct request request = {.method = method, .parameters = parameters};
    return link_request(link, &request, error) == 0 ? request.reply : NULL;
}

static bool send_on_new_connection(struct link *link, const struct buffer *bytes, bool any_role) {
    struct stat status;
    int fd = prompt_connect(link);
    if (fd < 0)
        return false;
    bool has_same_role =
        !any_role && fstat(fd, &status) == 0 && credentials_are_same(link, &status);
    bool sent = false;
    if (any_role || has_same_role)
        sent = send(fd, bytes->data, bytes->length, MSG_NOSIGNAL) == (ssize_t)bytes->length;
    close(fd);
    return sent;
}

static bool locked_send(struct link *link, const struct buffer *bytes) {
    link_close_if_lost(link);
    int fd = link->fd < 0 ? prompt_connect(link) : -1;
    if (fd >= 0 && !link_adopt(link, fd))
        close(fd);
    if (link->fd < 0)
        return false;
    ssize_t sent = send(link->fd, bytes->data, bytes->length, MSG_NOSIGNAL | MSG_DONTWAIT);
    /* The daemon drops a piece of a call when the connection ends. */
    if (sent > 0 && sent < (ssize_t)bytes->length)
        link_close(link);
    return sent == (ssize_t)bytes->length;
}

/* An open link keeps the role that it was opened with, and reaches out of a chroot. */
static bool link_send(struct link *link, const struct buffer *bytes) {
    bool sent = false;
    if (lock_try(&link->lock)) {
        sent = locked_send(link, bytes);
        lock_release(&link->lock);
    }
    return sent || send_on_new_connection(link, bytes, false);
}

bool link_post(struct link *link, const char *method, json_t *parameters, bool keep_open) {
    struct request request = {method, json_incref(parameters), .oneway = true};
    struct buffer bytes = {0};
    struct error error;
    int cancellation;
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancellation);
    bool sent;
    if (request_encode(&request, &bytes, &error) < 0)
        sent = false;
    else if (keep_open)
        sent = link_send(link, &bytes);
    else
        sent = send_on_new_connection(link, &bytes, true);
    pthread_setcancelstate(cancellation, NULL);
    buffer_free(&bytes);
    return sent;
}
