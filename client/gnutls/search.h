/* GnuTLS's part in the search for valid paths. */
#pragma once

#include "client/gnutls/known.h"
#include "common/pool.h"

/* A trust list of the program's, which may be used only during the call that it came with. */
struct trust {
    /* Or NULL. */
    gnutls_x509_trust_list_t list;
    /* The program's flags for verifying with it. */
    unsigned flags;
};

/* With NULL, it has no list. */
struct trust trust_of_credentials(gnutls_certificate_credentials_t credentials);

/* Fill in what there is, and leave the rest 0. Call search_end() when done. */
struct gnutls_search {
    /* It gains what own.list says is revoked. */
    struct known *known;
    struct trust own;
    gnutls_x509_trust_list_t system_list;
    /* More of the program's anchors, or the app's, as a list of DER. */
    const struct buffer *own_anchors;
    /* GnuTLS looks up only the first certificate of a name. This reads the whole lists, slowly. */
    bool fully;

    struct pool pool;
    /* All that the pool borrows, the server's certificates first. */
    struct certificate held[2 * LIMIT_POOL];
    size_t held_count;
    /* The first path that was validated, as a list of DER. */
    struct buffer first;
    bool out_of_memory;
};

/* Puts the server's certificates, and the program's intermediates, into the pool. */
void search_begin(struct gnutls_search *search);
/* Adds every valid path, shortest first. Returns what was wrong with a candidate, or NULL. */
const char *search_run(struct gnutls_search *search, struct paths *paths);
/* Adds to a list of DER the program's anchors that the search has met. */
void search_copy_anchors(const struct gnutls_search *search, struct buffer *anchors);
void search_end(struct gnutls_search *search);
