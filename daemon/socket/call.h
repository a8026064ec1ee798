/* One Varlink call, from its message to its replies. */
#pragma once

#include "daemon/socket/account.h"
#include "daemon/socket/listing.h"
#include "daemon/socket/service.h"

/* What lasts from call to call on a connection. */
struct connection_state {
    const struct service *service;
    struct account *account;
    struct peer peer;
    /* The entries of an import, as records. */
    struct buffer staged;
    size_t staged_count;
    /* Told when the writer has finished with a call. */
    void (*call_finished)(struct connection_state *session);
};

struct call {
    /* Its error is the call's, on either thread. */
    struct job job;
    struct connection_state *session;
    const struct method *method;
    /* `message` holds the parameters. Once the writer has the call, it is nothing more. */
    json_t *message, *parameters;
    size_t size;
    bool oneway, wants_more;
    bool counts_as_listing;
    /* Whether it went through the pacer, and how long the writer took over it. */
    bool paced;
    uint64_t nanoseconds;

    /* The parameters that many methods share, checked. With no host its name is "". */
    struct question question;
    struct chain chain;
    /* For Log: the latest violation that went to the writer ahead of this call. */
    int64_t log_cursor;

    /* What a handler leaves: a reply, a listing whose parts each add to it, and descriptors. */
    json_t *reply;
    struct listing listing;
    /* Each is -1 for none, and the second goes only with the first. */
    int descriptors[2];
    /* For the daemon's log: a list of texts, or NULL; and how many admin entries changed. */
    json_t *changes;
    size_t entry_changes;
    /* With an error: the parameter at fault, or else a standard error to send with `reply`. */
    const char *culprit;
    const char *standard_error;
};

/* Takes the message. NULL if it is not a call, or memory runs out. */
struct call *call_new(struct connection_state *session, json_t *message, size_t size);
/* The next message to send. NULL if memory runs out. */
json_t *call_next_reply(struct call *call, bool *continues);
void call_free(struct call *call);
/* Leaves each at -1. */
void descriptors_close(int descriptors[2]);

/* For handlers. Each returns what the handler should. These take the JSON, which may be NULL. */
int call_reply(struct call *call, json_t *reply);
int call_reply_count(struct call *call, int64_t count);
int call_fail_standard(struct call *call, const char *name, json_t *parameters);
int call_deny(struct call *call, enum role needed);
/* Whether an uncommitted record is an admin entry that this call changed. */
bool call_owns(const struct call *call, const struct record *record);
/* Names the parameter that the error is about. */
int call_blame(struct call *call, const char *parameter);
/* Optional parameters, checked. Absent, a domain has the name "" and a date is left alone. */
int call_get_host(struct call *call, const char *parameter, struct host *host);
int call_get_date(struct call *call, const char *parameter, int64_t *date);
