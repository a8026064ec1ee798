#include "daemon/socket/call.h"

#include <string.h>
#include <unistd.h>

#include "common/date.h"
#include "common/varlink.h"
#include "daemon/socket/audit.h"
#include "daemon/socket/chains.h"
#include "daemon/socket/listing.h"
#include "formats/idna.h"

enum {
    LISTINGS_PER_USER = 4,
    /* Half of what a user may hold in all, which leaves room for their lookups. */
    QUEUED_PER_USER = 16 << 20,
};

int call_reply(struct call *call, json_t *reply) {
    call->reply = reply;
    return reply ? 0 : error_memory(&call->job.error);
}

int call_reply_count(struct call *call, int64_t count) {
    return count < 0 ? -1 : call_reply(call, json_pack("{s:I}", "count", (json_int_t)count));
}

int call_fail_standard(struct call *call, const char *name, json_t *parameters) {
    if (call_reply(call, parameters) == 0)
        call->standard_error = name;
    return -1;
}

/* A call that names a host shares its transaction with calls for other hosts. */
bool call_owns(const struct call *call, const struct record *record) {
    if (record->source != SOURCE_ADMIN)
        return false;
    return !call->job.host || strcmp(call->job.host, record_host(record)) == 0;
}

int call_blame(struct call *call, const char *parameter) {
    call->culprit = parameter;
    return -1;
}

int call_get_host(struct call *call, const char *parameter, struct host *host) {
    const char *text = json_get_string(call->parameters, parameter);
    *host = (struct host){0};
    return text && idna_canonicalize(text, host, &call->job.error) < 0 ? call_blame(call, parameter)
                                                                       : 0;
}

int call_get_date(struct call *call, const char *parameter, int64_t *date) {
    const char *text = json_get_string(call->parameters, parameter);
    if (!text || date_parse(text, date))
        return 0;
    error_invalid(&call->job.error, "\"%.40s\" is not a date such as 2030-01-31T12:00:00Z", text);
    return call_blame(call, parameter);
}

struct call *call_new(struct connection_state *session, json_t *message, size_t size) {
    bool is_call = json_is_c_string(json_object_get(message, "method"));
    struct call *call = is_call ? malloc(sizeof(*call)) : NULL;
    if (!call) {
        json_decref(message);
        return NULL;
    }
    *call = (struct call){.session = session,
                          .message = message,
                          .parameters = json_object_get(message, "parameters"),
                          .size = size,
                          .oneway = json_get_flag(message, "oneway"),
                          .wants_more = json_get_flag(message, "more"),
                          .descriptors = {-1, -1}};
    return call;
}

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

int call_deny(struct call *call, enum role needed) {
    return error_set(&call->job.error, ERROR_DENIED,
                     "permission denied: only root, the daemon's user and its %s may do this",
                     needed == ROLE_ADMIN ? "--admin-group" : "--admin-group or --client-group");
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

bool call_start(struct call *call) {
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

/* InvalidParameter must name one, even if the fault lies in several. */
static json_t *failure_to_json(const struct call *call) {
    const struct error *error = &call->job.error;
    const char *name = varlink_error_name(error->kind);
    const char *culprit = NULL;
    if (varlink_error_kind(name) == ERROR_INVALID)
        culprit = call->culprit ? call->culprit : "parameters";
    return json_pack("{s:s, s:{s:s*, s:s}}", "error", name, "parameters", "parameter", culprit,
                     "reason", error->text);
}

json_t *call_next_reply(struct call *call, bool *continues) {
    *continues = false;
    if (call->standard_error)
        return json_pack("{s:s, s:O}", "error", call->standard_error, "parameters", call->reply);
    if (call->job.failed)
        return failure_to_json(call);
    if (!call->listing.field)
        return json_pack("{s:O}", "parameters", call->reply);
    json_t *part = listing_next_part(&call->listing);
    *continues = call->listing.sent < call->listing.count;
    json_t *parameters = json_pack("{s:o}", call->listing.field, part);
    if (call->reply && json_object_update(parameters, call->reply) < 0) {
        json_decref(parameters);
        return NULL;
    }
    return json_pack("{s:o, s:o*}", "parameters", parameters, "continues",
                     *continues ? json_true() : NULL);
}

void descriptors_close(int descriptors[2]) {
    for (size_t i = 0; i < 2; i++) {
        if (descriptors[i] >= 0)
            close(descriptors[i]);
        descriptors[i] = -1;
    }
}

void call_free(struct call *call) {
    if (!call)
        return;
    call->session->account->listings -= call->counts_as_listing;
    descriptors_close(call->descriptors);
    listing_free(&call->listing);
    json_decref(call->changes);
    json_decref(call->reply);
    json_decref(call->message);
    free(call);
}
