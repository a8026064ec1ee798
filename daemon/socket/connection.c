#include "daemon/socket/connection.h"

#include <errno.h>
#include <string.h>
#include <unistd.h>

#include "common/varlink.h"
#include "daemon/socket/call.h"
#include "daemon/socket/dispatch.h"

enum {
    /* No new call starts while this much output waits. */
    OUTPUT_HIGH = 64 << 10,
    /* What one user's connections may hold together. */
    ACCOUNT_BUDGET = 32 << 20,
};

struct connection {
    LIST_ENTRY(connection) link;
    struct connection_state session;
    struct turn turn;
    int fd;
    uv_poll_t poll;
    int events;
    struct varlink_input input;
    struct buffer output;
    /* Descriptors to send with the next bytes, as a call has them. */
    int passing[2];
    /* The call under way, and whether the writer has it. */
    struct call *call;
    bool waiting;
    size_t held;
    /* The client has stopped sending; has stopped listening. */
    bool ended, deaf;
    bool has_called, winding_down;
    bool closing, handle_closed;
};

static void connection_free_if_unused(struct connection *connection) {
    if (!connection->handle_closed || connection->waiting)
        return;
    struct connection_state *session = &connection->session;
    call_free(connection->call);
    buffer_free(&session->staged);
    account_release_place(session->account, &session->peer);
    free(connection);
}

static void on_closed(uv_handle_t *handle) {
    struct connection *connection = handle->data;
    connection->handle_closed = true;
    connection_free_if_unused(connection);
}

void connection_close(struct connection *connection) {
    struct account *account = connection->session.account;
    connection->closing = true;
    turn_cancel(&account->accounts->scheduler, &account->share, &connection->turn);
    LIST_REMOVE(connection, link);
    uv_close((uv_handle_t *)&connection->poll, on_closed);
    close(connection->fd);
    descriptors_close(connection->passing);
    varlink_input_free(&connection->input);
    buffer_free(&connection->output);
    account->held -= connection->held;
}

void connection_refuse(int fd, const char *reason) {
    struct buffer output = {0};
    json_t *message = json_pack("{s:s, s:{s:s}}", "error", varlink_error_name(ERROR_LIMIT),
                                "parameters", "reason", reason);
    if (varlink_encode(&output, message))
        send(fd, output.data, output.length, MSG_NOSIGNAL | MSG_DONTWAIT);
    json_decref(message);
    buffer_free(&output);
}

/* With no room for control messages, the kernel closes any descriptor that the client sent. */
static bool input_read(struct connection *connection) {
    char chunk[64 << 10];
    ssize_t length = recv(connection->fd, chunk, sizeof(chunk), 0);
    if (length == 0 || (length < 0 && errno != EAGAIN && errno != EINTR))
        connection->ended = true;
    return length <= 0 || varlink_input_add(&connection->input, chunk, (size_t)length);
}

static ssize_t send_with_descriptor(struct connection *connection) {
    const int *fds = connection->passing;
    size_t size = fds[1] >= 0 ? sizeof(connection->passing) : sizeof(int);
    union {
        struct cmsghdr header;
        char bytes[CMSG_SPACE(sizeof(connection->passing))];
    } control = {.bytes = {0}};
    control.header = (struct cmsghdr){.cmsg_len = CMSG_LEN(size),
                                      .cmsg_level = SOL_SOCKET,
                                      .cmsg_type = SCM_RIGHTS};
    memcpy(CMSG_DATA(&control.header), fds, size);
    struct iovec data = {connection->output.data, connection->output.length};
    struct msghdr message = {.msg_iov = &data,
                             .msg_iovlen = 1,
                             .msg_control = &control,
                             .msg_controllen = CMSG_SPACE(size)};
    ssize_t sent = sendmsg(connection->fd, &message, MSG_NOSIGNAL);
    if (sent < 0 && (errno == EAGAIN || errno == EINTR))
        return 0;
    /* If the kernel will not pass it, the reply goes without, and the client uses the socket.
     */
    descriptors_close(connection->passing);
    return sent < 0 ? 0 : sent;
}

static void output_flush(struct connection *connection) {
    struct buffer *output = &connection->output;
    if (output->length == 0)
        return;
    ssize_t sent = connection->passing[0] >= 0
                       ? send_with_descriptor(connection)
                       : send(connection->fd, output->data, output->length, MSG_NOSIGNAL);
    /* Calls that it sent before it left are still carried out: some need no reply. */
    connection->deaf |= sent < 0 && errno != EAGAIN && errno != EINTR;
    if (connection->deaf || sent == (ssize_t)output->length)
        buffer_free(output);
    else if (sent > 0)
        buffer_consume(output, (size_t)sent);
}

static bool can_step(struct connection *connection) {
    return !connection->waiting && !writer_is_stopping(connection->session.service->writer) &&
           connection->passing[0] < 0 && connection->output.length < OUTPUT_HIGH &&
           (connection->call || varlink_input_ready(&connection->input, LIMIT_MESSAGE));
}

static bool reply_write(struct connection *connection) {
    struct call *call = connection->call;
    bool continues = false, written = true;
    if (!call->oneway && !connection->deaf) {
        json_t *reply = call_next_reply(call, &continues);
        written = varlink_encode(&connection->output, reply);
        json_decref(reply);
        memcpy(connection->passing, call->descriptors, sizeof(connection->passing));
        call->descriptors[0] = call->descriptors[1] = -1;
    }
    if (!continues) {
        call_free(call);
        connection->call = NULL;
    }
    return written;
}

/* What has been sent can still be read. A later call fails as it is sent, so it is safe to repeat.
 */
static void input_end_if_due(const struct connection *connection) {
    if (connection->winding_down && connection->has_called)
        shutdown(connection->fd, SHUT_RD);
}

void connections_wind_down(struct account *account) {
    struct connection *connection;
    LIST_FOREACH (connection, &account->connections, link) {
        connection->winding_down = true;
        input_end_if_due(connection);
    }
}

/* Starts the next call, or writes the next reply. False if the connection cannot go on. */
static bool step(struct connection *connection) {
    if (connection->call)
        return reply_write(connection);
    json_t *message;
    struct error error;
    size_t size = connection->input.scanned;
    if (varlink_input_take(&connection->input, LIMIT_MESSAGE, &message, &error) < 0) {
        output_flush(connection);
        if (error.kind == ERROR_LIMIT && connection->output.length == 0)
            connection_refuse(connection->fd, error.text);
        return false;
    }
    connection->has_called = true;
    input_end_if_due(connection);
    connection->call = call_new(&connection->session, message, size);
    connection->waiting = connection->call && dispatch_call(connection->call);
    return connection->call != NULL;
}

/* Over budget, the user's greediest connection goes, which spares their well-behaved ones. */
static void budget_enforce(struct connection *connection) {
    struct account *account = connection->session.account;
    account->held -= connection->held;
    connection->held = connection->input.bytes.capacity + connection->output.capacity +
                       (connection->call && !connection->waiting ? connection->call->size : 0);
    account->held += connection->held;
    if (account->held + account->queued <= ACCOUNT_BUDGET)
        return;
    struct connection *other, *greediest = connection;
    LIST_FOREACH (other, &account->connections, link)
        if (other->held > greediest->held)
            greediest = other;
    connection_close(greediest);
}

static void on_ready(uv_poll_t *poll, int status, int events);

/* Steps for as long as the user's slice lasts. False if the connection cannot go on. */
static bool steps_take(struct connection *connection) {
    struct account *account = connection->session.account;
    uint64_t left = share_left(&account->accounts->scheduler, &account->share), spent = 0;
    bool sound = true;
    if (connection->turn.queued || left == 0 || !can_step(connection))
        return true;
    uint64_t start = uv_hrtime();
    for (; sound && spent < left && can_step(connection); spent = uv_hrtime() - start)
        sound = step(connection);
    account->share.spent += spent;
    if (!connection->waiting && !connection->call)
        scheduler_answered(&account->accounts->scheduler, start, start + spent);
    return sound;
}

static void pump(struct connection *connection) {
    struct account *account = connection->session.account;
    bool sound = steps_take(connection);
    /* The calls before a bad one have earned their replies. */
    output_flush(connection);
    if (sound && can_step(connection))
        turn_queue(&account->accounts->scheduler, &account->share, &connection->turn);

    int events = connection->output.length > 0 ? UV_WRITABLE : 0;
    if (!connection->ended && !varlink_input_ready(&connection->input, LIMIT_MESSAGE))
        events |= UV_READABLE;
    if (!sound || (events == 0 && !connection->waiting && !connection->turn.queued)) {
        connection_close(connection);
        return;
    }
    if (events == 0)
        uv_poll_stop(&connection->poll);
    else if (events != connection->events)
        uv_poll_start(&connection->poll, events, on_ready);
    connection->events = events;
    budget_enforce(connection);
}

static void on_ready(uv_poll_t *poll, int status, int events) {
    struct connection *connection = poll->data;
    /* After an error libuv stops watching, but there may be calls left to read. */
    if (status < 0) {
        events = UV_READABLE;
        connection->events = 0;
    }
    if ((events & UV_READABLE) && !input_read(connection))
        connection_close(connection);
    else
        pump(connection);
}

static void on_turn(struct turn *turn) {
    pump((struct connection *)((char *)turn - offsetof(struct connection, turn)));
}

static void on_call_finished(struct connection_state *session) {
    struct connection *connection =
        (struct connection *)((char *)session - offsetof(struct connection, session));
    connection->waiting = false;
    if (connection->closing)
        connection_free_if_unused(connection);
    else if (reply_write(connection))
        pump(connection);
    else
        connection_close(connection);
}

bool connection_open(uv_loop_t *loop, const struct service *service, struct account *account,
                     const struct peer *peer, int fd) {
    struct connection *connection = calloc(1, sizeof(*connection));
    if (!connection || uv_poll_init(loop, &connection->poll, fd) < 0) {
        free(connection);
        return false;
    }
    connection->session = (struct connection_state){
        .service = service, .account = account, .peer = *peer, .call_finished = on_call_finished};
    connection->turn.take = on_turn;
    connection->fd = fd;
    connection->passing[0] = connection->passing[1] = -1;
    connection->poll.data = connection;
    LIST_INSERT_HEAD(&account->connections, connection, link);
    /* What was posted before the accept comes before whatever was sent after it. */
    on_ready(&connection->poll, 0, UV_READABLE);
    return true;
}
