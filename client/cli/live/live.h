/*
 * What live servers send, from every address and for each kind of key. No application data is
 * sent, the store is not asked, and no guard sees the handshakes.
 *
 * Call live_open(), live_add() for each target, live_run(), and then live_close() whatever the
 * results. A server's failure is not theirs: it goes into that server's `errors`.
 */
#pragma once

#include "client/cli/cli.h"
#include "client/cli/live/chain.h"
#include "client/cli/live/probe.h"

struct live_server {
    struct target target;
    /* The distinct chains, in the order of the addresses. */
    struct live_chain *chains;
    size_t chain_count;
    /* Lists of strings. With an error, the server may have chains that were not seen. */
    json_t *errors, *notes;
    /* Its name has no address. */
    bool unresolved;
    /* A proxy chose the address. */
    bool proxied;

    /* live_run()'s own. */
    struct buffer addresses;
    struct error lookup;
};

struct live {
    /* In the order in which they were added. */
    struct live_server *servers;
    size_t count;
    /* --cacert, or else SSL_CERT_FILE, or else the system's CAs. */
    X509_STORE *system;
    enum starttls starttls;
    /* AF_INET for -4, AF_INET6 for -6, or AF_UNSPEC. */
    int family;
    struct buffer overrides;
    struct probe_settings route;
    SSL_CTX *context;
};

/* Whether an option is given that says how to reach live servers. --cacert is not counted. */
bool live_has_options(const struct cli *cli);
/* Reads those options, and --cacert. */
int live_open(struct live *live, struct cli *cli);
/* For a target as typed. */
int live_add(struct live *live, const char *text, struct error *error);
int live_add_target(struct live *live, const struct target *target, struct error *error);
/* Asks all the servers in parallel, and validates their chains. */
int live_run(struct live *live, struct error *error);
void live_close(struct live *live);
