/* The handshakes that draw each of its chains out of one address. They verify nothing. */
#pragma once

#include <openssl/ssl.h>

#include "client/cli/live/stream.h"

enum {
    /* One each by default, for ECDSA and for RSA; and more from servers that take turns. */
    PROBE_CHAINS = 16,
    RETRY_PAUSE_SECONDS = 1,
};

struct probe {
    const struct target *target;
    struct address address;

    /* Distinct, and as they were sent, for certificates_free(). A failure may leave some. */
    STACK_OF(X509) *served[PROBE_CHAINS];
    size_t count;
    /* Of ERROR_NONE if the address has shown all that it has. */
    struct error error;
    /* The failure is this machine's circumstance, and no fault of the server's. */
    bool excused;
    /* Its first connection timed out. */
    bool met_silence;
};

bool served_equal(const STACK_OF(X509) *a, const STACK_OF(X509) *b);

/* Call it before any other TLS context is made: it turns this process's guard off. */
SSL_CTX *probe_context_new(void);
/* Fills in the results. Several threads may run probes with one context. */
void probe_run(struct probe *probe, const struct probe_settings *route, SSL_CTX *context);
