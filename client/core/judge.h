/* Pin Validation of a TLS connection (§2.6), the same for new, resumed and reused ones. */
#pragma once

#include "client/core/ask.h"
#include "client/openssl/evidence.h"

/* All that applies to one host. With no name, only an app's base policy does. */
struct rules {
    struct answer answer;
    json_t *policy;
    struct entry *app_entry;
};

/* Returns 0, or a failure that it has put in words. Call rules_free() whatever the result. */
int rules_get(struct pinstore *store, const char *name, struct rules *rules);
void rules_free(struct rules *rules);
/* Whether the host must show a valid certificate, whatever the program would accept. */
bool rules_bind(const struct rules *rules);

enum occasion {
    /* A failure, of a report-only entry too, is logged and reported. */
    OCCASION_HANDSHAKE,
    /* Report-only entries have had their say. */
    OCCASION_REUSE,
    /* As for reuse, but nothing is logged: the server may have other keys by now. */
    OCCASION_RESUMPTION,
};

struct hearing {
    enum occasion occasion;
    const struct evidence *evidence;
    X509 *leaf;
    /* The ssl gives the port. These may be NULL. */
    SSL *ssl;
    const STACK_OF(X509) *served, *validated;
};

/* Returns 1 to pass, 0 if not pinned, or a failure that it has put in words. */
int judge(struct pinstore *store, const struct rules *rules, const struct hearing *hearing);
/* X509_V_OK if the chain was valid and the leaf is for this host; else the error. */
int judge_certificate(const struct host *host, const struct evidence *evidence, X509 *leaf);
