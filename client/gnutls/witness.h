/* Watches GnuTLS validate a chain, and sees which path it took and what it found revoked. */
#pragma once

#include "client/gnutls/certificates.h"

/* Set the first three, and leave the rest 0. */
struct witness {
    gnutls_x509_crt_t leaf;
    /* The program's own output function, or NULL. */
    gnutls_verify_output_function *output;
    /* The flags let GnuTLS accept keys of any size. */
    bool checks_keys;

    /* Lists of DER. The links that held, with the anchor first. */
    struct buffer links;
    struct buffer revoked;
    /* A link is one that the guard itself would not accept: for its purpose, or its key. */
    bool unfit, weak;

    size_t last_offset;
    struct witness *outer;
};

/* Between these two calls, give GnuTLS witness_on_link() as its output function. */
void witness_begin(struct witness *witness);
void witness_end(const struct witness *witness);
gnutls_verify_output_function witness_on_link;
/* Whether this thread is between the two. */
bool witness_is_watching(void);

/* Fills a zeroed list with the path, leaf first. It stays empty unless the links reach the leaf. */
void witness_path(const struct witness *witness, struct buffer *path);
void witness_free(struct witness *witness);
