#include "daemon/socket/call.h"

#include "common/date.h"
#include "common/varlink.h"
#include "formats/idna.h"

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

int call_deny(struct call *call, enum role needed) {
    return error_set(&call->job.error, ERROR_DENIED,
                     "permission denied: only root, the daemon's user and its %s may do this",
                     needed == ROLE_ADMIN ? "--admin-group" : "--admin-group or --client-group");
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
