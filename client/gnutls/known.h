/* What a guard knows of one server's certificates. All of it is the guard's own copy. */
#pragma once

#include "client/core/evidence.h"
#include "client/core/names.h"
#include "client/gnutls/certificates.h"

/* What the program made of the chain. */
enum opinion {
    OPINION_NONE,
    OPINION_INVALID,
    /* Once, which no later failure undoes. */
    OPINION_VALID,
};

/* A zeroed one knows nothing. */
struct known {
    /* Lists of DER. What the server sent, with its own certificate first. */
    struct buffer served;
    /* Its key and names, once they have been read. */
    struct leaf leaf;
    /* That is a raw public key, and no certificate. */
    bool is_raw_key;
    /* What the program has fetched or added, has trusted, and has found to be revoked. */
    struct buffer intermediates, anchors, revoked;
    /* A list of the names for which the program trusts the server's very certificate. */
    struct buffer trusted_names;
    /* The program has anchors of its own, even if none is for this server. */
    bool has_anchors;
    enum opinion opinion;

    /* The valid paths so far, from evidence_pack(), and the first of them as a list of DER. */
    struct buffer evidence, validated;
    /* They rest on anchors that count only for a program that has none, or verifies nothing. */
    bool provisional;
};

void known_copy(struct known *copy, const struct known *known);
/* Leaves it zeroed. */
void known_free(struct known *known);
/* Whether memory ran out, so that something is missing. */
bool known_is_partial(const struct known *known);
/* False if the server sent no certificate. */
bool known_leaf(const struct known *known, gnutls_datum_t *leaf);

/*
 * Reads `leaf`, unless that has been done: from the server's certificate if the program has parsed
 * it, and else with NULL. One that cannot be parsed stays absent. False if memory runs out.
 */
bool known_read_leaf(struct known *known, gnutls_x509_crt_t parsed);

/* Adds a path that the program has validated: a list of DER, with the leaf first. */
void known_add_path(struct known *known, const struct buffer *path);
void known_drop_paths(struct known *known);
