#include "common/openssl/search.h"

#include <openssl/x509v3.h>

enum {
    /* 80 bits, which rules out MD5 and SHA-1 signatures. It is the same on every machine. */
    SECURITY_LEVEL = 1,
};

static bool same(void *a, void *b) {
    return X509_cmp(a, b) == 0;
}

static bool may_have_issued(void *issuer, void *subject) {
    return X509_NAME_cmp(X509_get_subject_name(issuer), X509_get_issuer_name(subject)) == 0 &&
           X509_check_issued(issuer, subject) != X509_V_ERR_AKID_SKID_MISMATCH;
}

/* A context that only looks things up in a store. */
static X509_STORE_CTX *lookup_new(struct search *search, X509_STORE *store) {
    X509_STORE_CTX *lookup = store ? X509_STORE_CTX_new_ex(certificate_library(), NULL) : NULL;
    if (lookup && X509_STORE_CTX_init(lookup, store, NULL, NULL))
        return lookup;
    search->starved |= store != NULL;
    X509_STORE_CTX_free(lookup);
    return NULL;
}

/* Only an issuer or the certificate itself, since namesakes would fill the pool. */
static void related_add(struct search *search, const STACK_OF(X509) *trusted, X509 *certificate,
                        unsigned anchors) {
    for (int i = 0; i < sk_X509_num(trusted); i++) {
        X509 *anchor = sk_X509_value(trusted, i);
        if (may_have_issued(anchor, certificate) || same(anchor, certificate))
            search_add(search, anchor, anchors);
    }
}

static void store_search(struct search *search, X509_STORE *store, X509 *certificate,
                         unsigned anchors) {
    const X509_NAME *names[] = {X509_get_issuer_name(certificate),
                                X509_get_subject_name(certificate)};
    X509_STORE_CTX *lookup = lookup_new(search, store);
    for (size_t i = 0; lookup && i < COUNT_OF(names); i++) {
        STACK_OF(X509) *found = X509_STORE_CTX_get1_certs(lookup, names[i]);
        related_add(search, found, certificate, anchors);
        certificates_free(found);
    }
    X509_STORE_CTX_free(lookup);
}

static void anchors_add(struct pool *pool, void *certificate) {
    struct search *search = pool->context;
    store_search(search, search->system_store, certificate, ANCHOR_SYSTEM);
    store_search(search, search->own_store, certificate, ANCHOR_OWN);
    related_add(search, search->own_anchors, certificate, ANCHOR_OWN);
}

static STACK_OF(X509_CRL) *lists_find(struct search *search, void *const *path, size_t length) {
    STACK_OF(X509_CRL) *lists = sk_X509_CRL_new_null();
    X509_STORE_CTX *lookup = lookup_new(search, search->own_store);
    for (size_t i = 0; lists && lookup && i < length; i++) {
        STACK_OF(X509_CRL) *found = X509_STORE_CTX_get1_crls(lookup, X509_get_issuer_name(path[i]));
        for (X509_CRL *list; (list = sk_X509_CRL_pop(found));) {
            if (!sk_X509_CRL_push(lists, list)) {
                X509_CRL_free(list);
                search->starved = true;
            }
        }
        sk_X509_CRL_free(found);
    }
    search->starved |= !lists;
    X509_STORE_CTX_free(lookup);
    return lists;
}

/* Whether a list is missing or stale is for the program to mind. */
static int on_result(int ok, X509_STORE_CTX *verification) {
    int fault = X509_STORE_CTX_get_error(verification);
    return ok || fault == X509_V_ERR_UNABLE_TO_GET_CRL || fault == X509_V_ERR_CRL_HAS_EXPIRED;
}

static int path_verify(struct search *search, X509_STORE_CTX *verification, void *const *path,
                       size_t length) {
    STACK_OF(X509_CRL) *lists = search->revocation ? lists_find(search, path, length) : NULL;
    X509_STORE_CTX_set0_crls(verification, lists);
    X509_STORE_CTX_set_verify_cb(verification, on_result);
    X509_STORE_CTX_set_flags(verification,
                             X509_V_FLAG_PARTIAL_CHAIN |
                                 (lists ? X509_V_FLAG_CRL_CHECK | X509_V_FLAG_CRL_CHECK_ALL : 0));
    X509_VERIFY_PARAM_set_auth_level(X509_STORE_CTX_get0_param(verification), SECURITY_LEVEL);
    bool valid = X509_verify_cert(verification) > 0;
    sk_X509_CRL_pop_free(lists, X509_CRL_free);
    if (!valid)
        return X509_STORE_CTX_get_error(verification) ? X509_STORE_CTX_get_error(verification)
                                                      : X509_V_ERR_UNSPECIFIED;
    /* OpenSSL may have found a short cut, which leaves some of the candidate unchecked. */
    STACK_OF(X509) *chain = X509_STORE_CTX_get0_chain(verification);
    if ((size_t)sk_X509_num(chain) != length)
        return X509_V_ERR_CERT_UNTRUSTED;
    if (!search->first) {
        search->first = X509_chain_up_ref(chain);
        search->proven = sk_X509_new_null();
    }
    bool kept = search->first && search->proven &&
                X509_add_certs(search->proven, chain, X509_ADD_FLAG_UP_REF | X509_ADD_FLAG_NO_DUP);
    return kept && !search->starved ? X509_V_OK : X509_V_ERR_OUT_OF_MEM;
}

static const char *validate(struct pool *pool, void *const *path, size_t length) {
    STACK_OF(X509) *anchor = sk_X509_new_null(), *between = sk_X509_new_null();
    X509_STORE_CTX *verification = X509_STORE_CTX_new_ex(certificate_library(), NULL);
    bool ready = anchor && between && verification && sk_X509_push(anchor, path[length - 1]);
    for (size_t i = 1; ready && i + 1 < length; i++)
        ready = sk_X509_push(between, path[i]);
    int fault = X509_V_ERR_OUT_OF_MEM;
    if (ready && X509_STORE_CTX_init(verification, NULL, path[0], between) &&
        X509_STORE_CTX_set_default(verification, "ssl_server")) {
        X509_STORE_CTX_set0_trusted_stack(verification, anchor);
        fault = path_verify(pool->context, verification, path, length);
    }
    X509_STORE_CTX_free(verification);
    sk_X509_free(anchor);
    sk_X509_free(between);
    return fault == X509_V_OK ? NULL : X509_verify_cert_error_string(fault);
}

void search_add(struct search *search, X509 *certificate, unsigned anchors) {
    static const struct path_tools tools = {same, may_have_issued, anchors_add, validate};
    struct pin pin;
    struct error error;
    search->pool.tools = &tools;
    search->pool.context = search;
    if (!search->held)
        search->held = sk_X509_new_null();
    if (!certificate || search->starved)
        return;
    /* With the leaf left out, the next would be taken for it. */
    if (pin_from_key(X509_get_X509_PUBKEY(certificate), &pin, &error) < 0)
        search->starved = error.kind == ERROR_MEMORY || search->pool.count == 0;
    else if (search->held && X509_add_cert(search->held, certificate, X509_ADD_FLAG_UP_REF))
        pool_add(&search->pool, certificate, &pin, anchors);
    else
        search->starved = true;
}

void search_add_all(struct search *search, const STACK_OF(X509) *certificates) {
    for (int i = 0; i < sk_X509_num(certificates) && i < LIMIT_POOL; i++)
        search_add(search, sk_X509_value(certificates, i), 0);
}

const char *search_run(struct search *search, struct paths *paths) {
    const char *fault = pool_search(&search->pool, paths);
    return search->starved ? X509_verify_cert_error_string(X509_V_ERR_OUT_OF_MEM) : fault;
}

const char *search_verification(struct search *search, X509_STORE_CTX *verification,
                                struct paths *paths) {
    search->own_store = X509_STORE_CTX_get0_store(verification);
    search_add(search, X509_STORE_CTX_get0_cert(verification), 0);
    search_add_all(search, X509_STORE_CTX_get0_untrusted(verification));
    return search_run(search, paths);
}

void search_end(struct search *search) {
    certificates_free(search->first);
    certificates_free(search->proven);
    certificates_free(search->held);
}
