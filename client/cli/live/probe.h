/* The handshakes that draw each of its chains out of one address. They verify nothing. */
#pragma once

#include <openssl/ssl.h>

#include "client/cli/live/stream.h"

enum {
    /* What a client gets by default, with ECDSA alone, and with RSA alone. */
    PROBE_CHAINS = 3,
};

struct probe {
    const struct target *target;
    struct address address;

    /* As they were sent, for certificates_free(). Some may be there in spite of a failure. */
    STACK_OF(X509) *served[PROBE_CHAINS];
    size_t count;
    /* Of ERROR_NONE if the address has shown all that it has. */
    struct error error;
    /* The failure is this machine's circumstance, and no fault of the server's. */
    bool excused;
};

/* Call it before any other TLS context is made: it turns this process's guard off. */
SSL_CTX *probe_context_new(void);
/* Fills in the results. Several threads may run probes with one context. */
void probe_run(struct probe *probe, const struct route *route, SSL_CTX *context);
