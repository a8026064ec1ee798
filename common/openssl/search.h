/* OpenSSL's part in the search for valid paths. */
#pragma once

#include "common/openssl/certificate.h"
#include "common/pool.h"

/* Fill in what there is, and leave the rest 0. Call search_end() when done. */
struct search {
    /* Where the anchors are. A store may be a folder that is searched by name. */
    X509_STORE *own_store, *system_store;
    const STACK_OF(X509) *own_anchors;
    /* A certificate that own_store's revocation lists name is in no valid path. */
    bool revocation;

    struct pool pool;
    /* The certificates of the first path that was validated, and those of all such paths. */
    STACK_OF(X509) *first, *proven;
    STACK_OF(X509) *held;
    bool starved;
};

/* The leaf comes first. Takes NULL. */
void search_add(struct search *search, X509 *certificate, unsigned anchors);
void search_add_all(struct search *search, const STACK_OF(X509) *certificates);
/* As pool_search(). */
const char *search_run(struct search *search, struct paths *paths);
void search_end(struct search *search);
/* Searches with what a verification was given. */
const char *search_verification(struct search *search, X509_STORE_CTX *verification,
                                struct paths *paths);
