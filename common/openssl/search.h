/* OpenSSL's part in the search for valid paths. */
#pragma once

#include "common/openssl/certificate.h"
#include "common/pool.h"

/* Fill in what there is, and leave the rest 0. Call search_end() when done. */
struct openssl_search {
    /* Where the anchors are. A store may be a folder that is searched by name. */
    X509_STORE *own_store, *system_store;
    const STACK_OF(X509) *own_anchors;
    /* A certificate that own_store's revocation lists name is in no valid path. */
    bool revocation;
    /* Nor is one whose list is there and cannot be used, since the program has objected to that. */
    bool needs_usable_lists;

    struct pool pool;
    /* The certificates of the first path that was validated, and those of all such paths. */
    STACK_OF(X509) *first, *proven;
    STACK_OF(X509) *held;
    bool out_of_memory;
};

/* The leaf comes first. Takes NULL. */
void search_add(struct openssl_search *search, X509 *certificate, unsigned anchors);
void search_add_all(struct openssl_search *search, const STACK_OF(X509) *certificates);
/* Adds every valid path, shortest first. Returns what was wrong with a candidate, or NULL. */
const char *search_run(struct openssl_search *search, struct paths *paths);
void search_end(struct openssl_search *search);
/* Runs a whole search with what a verification was given. Returns a fault or NULL. */
const char *search_verification(struct openssl_search *search, X509_STORE_CTX *verification,
                                struct paths *paths);
/* The error of a verification that has failed, which is never X509_V_OK. */
int verification_fault(const X509_STORE_CTX *verification);
/* Whether the error is that a revocation list is there, and is forged or for other certificates. */
bool fault_is_unusable_list(int fault);
