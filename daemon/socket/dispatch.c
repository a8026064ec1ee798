#include "daemon/socket/dispatch.h"

#include "common/date.h"
#include "common/varlink.h"
#include "daemon/socket/audit.h"
#include "daemon/socket/chains.h"

enum {
    LISTINGS_PER_USER = 4,
    /* Half of what a user may hold in all, which leaves room for their lookups. */
    QUEUED_PER_USER = 16 << 20,
};

static int method_resolve(struct call *call) {
    const struct service *service = call->session->service;
    const char *name = json_get_text(call->message, "method");
    for (size_t i = 0; i < service->method_count; i++) {
        call->method = &service->methods[i];
        if (strcmp(name, call->method->name) == 0)
            return 0;
    }
    const char *dot = strrchr(name, '.');
    size_t length = dot ? (size_t)(dot - name) : 0;
    for (size_t i = 0; i < service->method_count; i++) {
        const char *known = service->methods[i].name;
        if (strrchr(known, '.') == known + length && strncmp(known, name, length) == 0)
            return call_fail_standard(call, "org.varlink.service.MethodNotFound",
                                      json_pack("{s:s}", "method", name));
    }
    return call_fail_standard(call, "org.varlink.service.InterfaceNotFound",
                              json_pack("{s:s%}", "interface", name, length));
}

static int role_check(struct call *call) {
    return call->session->peer.role >= call->method->role ? 0 : call_deny(call, call->method->role);
}

static int parameters_read(struct call *call) {
    struct question *question = &call->question;
    struct error *error = &call->job.error;
    if (call->parameters && !json_is_object(call->parameters) && !json_is_null(call->parameters)) {
        error_invalid(error, "the parameters must be an object");
        return call_blame(call, "parameters");
    }
    if (parameter_list_check(&call->method->parameters, call->parameters, &call->culprit, error) <
            0 ||
        call_get_host(call, "host", &question->host) < 0)
        return -1;
    const char *partition = json_get_string(call->parameters, "partition");
    if (partition && partition_validate(partition, error) < 0)
        return call_blame(call, "partition");
    if (call->session->peer.role != ROLE_OUTSIDER)
        question->partition = partition ? partition : "";
    question->app = json_get_string(call->parameters, "app");
    question->now = date_now();
    if (chain_from_json(json_object_get(call->parameters, "chainPins"), &call->chain, error) < 0)
        return call_blame(call, "chainPins");
    return call->method->judges ? chains_settle(call) : 0;
}

static int listing_admit(struct call *call) {
    if (!call->wants_more)
        return call_fail_standard(call, "org.varlink.service.ExpectedMore", json_object());
    if (call->session->account->listings == LISTINGS_PER_USER)
        return error_set(&call->job.error, ERROR_LIMIT,
                         "this user already has the limit of %d listings under way",
                         LISTINGS_PER_USER);
    call->session->account->listings++;
    call->counts_as_listing = true;
    return 0;
}

static size_t queued_size(const struct call *call) {
    return sizeof(*call) + call->size;
}

/* Parsed, a short text can take far more room than its size. So only what was checked is kept. */
static int queue_admit(struct call *call) {
    struct account *account = call->session->account;
    if (account->queued + queued_size(call) > QUEUED_PER_USER)
        return error_set(&call->job.error, ERROR_LIMIT,
                         "this user already has the limit of %d MiB of calls waiting for the disk",
                         QUEUED_PER_USER >> 20);
    account->queued += queued_size(call);
    json_incref(call->parameters);
    json_decref(call->message);
    call->message = call->parameters;
    return 0;
}

static int call_work(struct job *job, struct storage *storage) {
    struct call *call = (struct call *)job;
    call->question.now = date_now();
    uint64_t start = call->paced ? uv_hrtime() : 0;
    int result = call->method->work(call, storage);
    call->nanoseconds = call->paced ? uv_hrtime() - start : 0;
    if (result == 0)
        audit_draft(call, storage);
    return result;
}

static void call_done(struct job *job) {
    const struct call *call = (struct call *)job;
    struct connection_state *session = call->session;
    audit_print(call);
    if (call->paced)
        pacer_finish(session->service->pacer, session->peer.uid, call->nanoseconds);
    session->account->queued -= queued_size(call);
    session->call_finished(session);
}

static int call_answer(struct call *call) {
    struct in_force *in_force = call->session->service->in_force;
    pthread_mutex_lock(&in_force->lock);
    int result = call->method->answer(call, in_force);
    pthread_mutex_unlock(&in_force->lock);
    return result;
}

bool dispatch_call(struct call *call) {
    call->job.failed = method_resolve(call) < 0 || role_check(call) < 0 ||
                       parameters_read(call) < 0 ||
                       (call->method->lists && listing_admit(call) < 0) ||
                       (call->method->answer && call_answer(call) < 0);
    if (!call->job.failed && !call->reply)
        call->job.failed = queue_admit(call) < 0;
    if (call->job.failed || call->reply)
        return false;
    call->job.host =
        *call->question.host.name && !call->method->lists ? call->question.host.name : NULL;
    call->job.work = call_work;
    call->job.done = call_done;
    const struct connection_state *session = call->session;
    call->paced = call->method->paced && session->peer.role != ROLE_ADMIN;
    if (call->paced)
        pacer_submit(session->service->pacer, session->peer.uid, &call->job);
    else
        writer_submit(session->service->writer, &call->job);
    return true;
}
