/* A handshake of the process with itself, by which `enable` tries an adapter. */
#pragma once

#include <stdbool.h>

struct trial_handshake {
    /* In PEM. */
    const char *certificate, *key;
    /* The SNI name, or NULL. */
    const char *host;
    /* The client has a verifier of its own, which accepts any server. */
    bool has_verifier;

    /* Afterwards. */
    int verifier_calls;
    bool data_arrived;
};

typedef void trial_handshaker(struct trial_handshake *trial);

trial_handshaker trial_openssl_handshake;
/* In a module of its own, since the command does not link GnuTLS. */
#define TRIAL_GNUTLS_MODULE "libpinstore-gnutls-trial.so"
__attribute__((visibility("default"))) trial_handshaker trial_gnutls_handshake;

/* Sets a new key and a certificate with no names, which last until the exit. False if it cannot. */
bool trial_identity_make(struct trial_handshake *trial);
/* An SSL that presents them; or NULL. */
struct ssl_st *trial_server_make(const struct trial_handshake *trial);

enum {
    /* More turns than either side needs. */
    TRIAL_TURNS = 8,
};
