/* The server at the other end of an SSL, put to the core for its verdict. */
#pragma once

#include "client/core/judge.h"
#include "client/openssl/evidence.h"

struct server {
    enum occasion occasion;
    const struct evidence *evidence;
    X509 *leaf;
    /* The ssl gives the port. These may be NULL. */
    SSL *ssl;
    const STACK_OF(X509) *served, *validated;
};

/* Returns as judge() does. */
int server_judge(struct pinstore *store, const struct rules *rules, const struct server *server);
/* X509_V_OK if the chain was valid and the leaf is for this host; else the error. */
int server_fault(const struct host *host, const struct evidence *evidence, X509 *leaf);
