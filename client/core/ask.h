/* The library's questions, to the map where it can answer and else to the daemon. */
#pragma once

#include "client/core/handle.h"

/* Parameters with whichever of these is not NULL. */
json_t *ask_about(const char *host, const char *partition, const char *app, struct error *error);

struct answer {
    struct host host;
    /* What is enforced, and the admin's report-only entry; or NULL. */
    struct entry *entry, *trial;
    /* Or NULL: what a private handle has noted, which must be met as well. */
    struct entry *own;
    bool exempt;
    /* The daemon wants to hear of the host's valid chain. */
    bool learning;
};

/* With the app, `entry` falls back to its pin-set. Call answer_free() after success. */
int ask_lookup(struct pinstore *store, const char *name, bool with_app, struct answer *answer,
               struct error *error);
/* The store's own answer, and never from the map. */
int ask_socket_lookup(struct pinstore *store, const char *name, const char *app,
                      struct answer *answer, struct error *error);
void answer_free(struct answer *answer);
/* Connects, and fails unless the daemon answers and knows the app, which may be NULL. */
int ask_ping(struct pinstore *store, const char *app, struct error *error);
/* LookupBelow, for the domains that are an object's keys. A list of strings, or NULL. */
json_t *ask_below(struct pinstore *store, const json_t *domains, struct error *error);
/* The policy of the handle's app for a host, or with NULL its base. */
json_t *ask_policy(struct pinstore *store, const char *name, struct error *error);

/* What only a report or an explanation needs. Any of it may be 0. */
struct chain_details {
    int port;
    /* With no port and without this, the daemon takes the port to be 443. */
    bool port_is_unknown;
    /* Lists of PEM. */
    json_t *served, *validated;
    /* From each pin to its certificate's subject. */
    json_t *subjects;
    /* The same for every guard of one handshake. */
    uint64_t connection;
};

void chain_details_free(struct chain_details *details);

/* A chain that a host presented. */
struct presented {
    const char *host;
    const struct chain *chain;
    struct chain_details details;
    /* Or NULL: every valid path, with `chain` first. */
    const struct chains *all;
    /* It comes from a file, and no server was seen to show it. */
    bool unseen;
};

/* The parameters that Note, Check and CheckReportOnly share; with a header unless it is NULL. */
json_t *ask_parameters(const struct pinstore *store, const struct presented *presented,
                       const char *header, struct error *error);
/*
 * Check. Returns 1 to pass, 0 if unpinned, or a failure that it has put in words. Unless `reply`
 * is NULL, sets it to the daemon's reply if that made sense.
 */
int ask_check(struct pinstore *store, const struct presented *presented, json_t **reply);
/* 1 if one of the chains ends at a CA that bypasses pins, 0 if not, or -1 if that is not known. */
int ask_bypassed(struct pinstore *store, const char *host, const struct chains *chains);
/* Record, with no wait for the daemon. A refusal stands whether or not it could be logged. */
void ask_record(struct pinstore *store, const struct presented *presented, const char *rule,
                const char *cause);
/* Observe. It never waits, and what cannot be sent is lost. */
void ask_observe(struct pinstore *store, const struct presented *presented);
/* Note or CheckReportOnly. Returns as pinstore_note() does. */
int ask_note(struct pinstore *store, const struct presented *presented, const char *header,
             unsigned flags);
