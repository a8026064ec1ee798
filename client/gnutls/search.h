/* GnuTLS's part in the search for valid paths. */
#pragma once

#include "client/gnutls/certificates.h"
#include "common/paths.h"

/* Fill in what there is, and leave the rest 0. Call search_end() when done. */
struct search {
    gnutls_x509_trust_list_t own_list, system_list;
    /* More of the program's or the app's anchors, as a list of DER. */
    const struct buffer *own_anchors;
    /* GnuTLS looks up only the first certificate of a name. This reads the whole lists, slowly. */
    bool fully;

    struct pool pool;
    /* All that the pool borrows, the server's certificates first. */
    struct certificate held[2 * LIMIT_POOL];
    size_t held_count, served_count;
    /* The first path that was validated. */
    const struct certificate *first[LIMIT_CHAIN];
    size_t first_length;
    bool starved;
};

/* True while this thread validates a path, so that its calls are not taken for the program's. */
extern _Thread_local bool search_validating;

/* Takes a list of DER, with the leaf first. */
void search_begin(struct search *search, const struct buffer *served);
/* As pool_search(). */
const char *search_run(struct search *search, struct paths *paths);
void search_end(struct search *search);

/* Adds to a list of DER those of a trust list that are the certificate's issuer, or itself. */
void trust_list_relatives(gnutls_x509_trust_list_t list, gnutls_x509_crt_t certificate,
                          struct buffer *found);
