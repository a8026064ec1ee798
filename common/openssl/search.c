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

/* A context that only looks things up in a store. NULL if there is no store, or no memory. */
static X509_STORE_CTX *lookup_new(struct openssl_search *search, X509_STORE *store) {
    if (!store)
        return NULL;
    X509_STORE_CTX *lookup = X509_STORE_CTX_new_ex(certificate_library(), NULL);
    if (lookup && X509_STORE_CTX_init(lookup, store, NULL, NULL))
        return lookup;
    search->out_of_memory = true;
    X509_STORE_CTX_free(lookup);
    return NULL;
}

/* Only an issuer or the certificate itself, since namesakes would fill the pool. */
static void related_add(struct openssl_search *search, const STACK_OF(X509) *trusted,
                        X509 *certificate, unsigned anchors) {
    for (int i = 0; i < sk_X509_num(trusted); i++) {
        X509 *anchor = sk_X509_value(trusted, i);
        if (may_have_issued(anchor, certificate) || same(anchor, certificate))
            search_add(search, anchor, anchors);
    }
}

static void store_search(struct openssl_search *search, X509_STORE *store, X509 *certificate,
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
    struct openssl_search *search = pool->context;
    store_search(search, search->system_store, certificate, ANCHOR_SYSTEM);
    store_search(search, search->own_store, certificate, ANCHOR_OWN);
    related_add(search, search->own_anchors, certificate, ANCHOR_OWN);
}

/* The revocation lists that the program has for a path. NULL if memory runs out. */
static STACK_OF(X509_CRL) *lists_find(struct openssl_search *search, void *const *path,
                                      size_t length) {
    STACK_OF(X509_CRL) *lists = sk_X509_CRL_new_null();
    if (!lists) {
        search->out_of_memory = true;
        return NULL;
    }
    X509_STORE_CTX *lookup = lookup_new(search, search->own_store);
    for (size_t i = 0; lookup && i < length; i++) {
        STACK_OF(X509_CRL) *found = X509_STORE_CTX_get1_crls(lookup, X509_get_issuer_name(path[i]));
        for (X509_CRL *list; (list = sk_X509_CRL_pop(found));) {
            if (!sk_X509_CRL_push(lists, list)) {
                X509_CRL_free(list);
                search->out_of_memory = true;
            }
        }
        sk_X509_CRL_free(found);
    }
    X509_STORE_CTX_free(lookup);
    return lists;
}

bool fault_is_unusable_list(int fault) {
    static const int faults[] = {
        X509_V_ERR_CRL_NOT_YET_VALID,
        X509_V_ERR_CRL_PATH_VALIDATION_ERROR,
        X509_V_ERR_CRL_SIGNATURE_FAILURE,
        X509_V_ERR_DIFFERENT_CRL_SCOPE,
        X509_V_ERR_ERROR_IN_CRL_LAST_UPDATE_FIELD,
        X509_V_ERR_ERROR_IN_CRL_NEXT_UPDATE_FIELD,
        X509_V_ERR_KEYUSAGE_NO_CRL_SIGN,
        X509_V_ERR_UNABLE_TO_DECRYPT_CRL_SIGNATURE,
        X509_V_ERR_UNABLE_TO_GET_CRL_ISSUER,
        X509_V_ERR_UNHANDLED_CRITICAL_CRL_EXTENSION,
    };
    for (size_t i = 0; i < COUNT_OF(faults); i++)
        if (fault == faults[i])
            return true;
    return false;
}

/* Whether a list is missing or stale is for the program to mind. */
static int absent_lists_forgive(int ok, X509_STORE_CTX *verification) {
    int fault = X509_STORE_CTX_get_error(verification);
    return ok || fault == X509_V_ERR_UNABLE_TO_GET_CRL || fault == X509_V_ERR_CRL_HAS_EXPIRED;
}

/* The program may never consult these lists, or only that of the server's own certificate. */
static int unusable_lists_forgive(int ok, X509_STORE_CTX *verification) {
    return absent_lists_forgive(ok, verification) ||
           fault_is_unusable_list(X509_STORE_CTX_get_error(verification));
}

/* False if memory runs out. */
static bool chain_keep(struct openssl_search *search, STACK_OF(X509) *chain) {
    if (!search->first)
        search->first = X509_chain_up_ref(chain);
    if (!search->proven)
        search->proven = sk_X509_new_null();
    if (!search->first || !search->proven)
        return false;
    return X509_add_certs(search->proven, chain, X509_ADD_FLAG_UP_REF | X509_ADD_FLAG_NO_DUP);
}

/* Returns X509_V_OK, or what is wrong with the path. */
static int path_verify(struct openssl_search *search, X509_STORE_CTX *verification,
                       void *const *path, size_t length) {
    STACK_OF(X509_CRL) *lists = NULL;
    if (search->revocation) {
        lists = lists_find(search, path, length);
        X509_STORE_CTX_set0_crls(verification, lists);
        X509_STORE_CTX_set_flags(verification, X509_V_FLAG_CRL_CHECK | X509_V_FLAG_CRL_CHECK_ALL);
    }
    if (search->needs_usable_lists)
        X509_STORE_CTX_set_verify_cb(verification, absent_lists_forgive);
    else
        X509_STORE_CTX_set_verify_cb(verification, unusable_lists_forgive);
    /* Any trusted certificate can be an anchor, not only a root. */
    X509_STORE_CTX_set_flags(verification, X509_V_FLAG_PARTIAL_CHAIN);
    X509_VERIFY_PARAM_set_auth_level(X509_STORE_CTX_get0_param(verification), SECURITY_LEVEL);
    bool is_valid = X509_verify_cert(verification) > 0;
    sk_X509_CRL_pop_free(lists, X509_CRL_free);
    if (!is_valid)
        return verification_fault(verification);

    /* OpenSSL may have found a short cut, which leaves some of the candidate unchecked. */
    STACK_OF(X509) *chain = X509_STORE_CTX_get0_chain(verification);
    if ((size_t)sk_X509_num(chain) != length)
        return X509_V_ERR_CERT_UNTRUSTED;
    /* A revocation list may be missing. */
    if (search->out_of_memory)
        return X509_V_ERR_OUT_OF_MEM;
    if (!chain_keep(search, chain))
        return X509_V_ERR_OUT_OF_MEM;
    return X509_V_OK;
}

static const char *validate(struct pool *pool, void *const *path, size_t length) {
    STACK_OF(X509) *anchor = sk_X509_new_null();
    STACK_OF(X509) *intermediates = sk_X509_new_null();
    X509_STORE_CTX *verification = X509_STORE_CTX_new_ex(certificate_library(), NULL);
    int fault = X509_V_ERR_OUT_OF_MEM;
    if (!anchor || !intermediates || !verification || !sk_X509_push(anchor, path[length - 1]))
        goto done;
    for (size_t i = 1; i + 1 < length; i++)
        if (!sk_X509_push(intermediates, path[i]))
            goto done;
    if (!X509_STORE_CTX_init(verification, NULL, path[0], intermediates) ||
        !X509_STORE_CTX_set_default(verification, "ssl_server"))
        goto done;
    X509_STORE_CTX_set0_trusted_stack(verification, anchor);
    fault = path_verify(pool->context, verification, path, length);
done:
    X509_STORE_CTX_free(verification);
    sk_X509_free(anchor);
    sk_X509_free(intermediates);
    if (fault == X509_V_OK)
        return NULL;
    return X509_verify_cert_error_string(fault);
}

int verification_fault(const X509_STORE_CTX *verification) {
    int fault = X509_STORE_CTX_get_error(verification);
    return fault == X509_V_OK ? X509_V_ERR_UNSPECIFIED : fault;
}

void search_add(struct openssl_search *search, X509 *certificate, unsigned anchors) {
    static const struct path_tools tools = {same, may_have_issued, anchors_add, validate};
    search->pool.tools = &tools;
    search->pool.context = search;
    if (!certificate || search->out_of_memory)
        return;
    struct pin pin;
    struct error error;
    if (pin_from_key(X509_get_X509_PUBKEY(certificate), &pin, &error) < 0) {
        /* With the leaf left out, the next would be taken for it. */
        if (error.kind == ERROR_MEMORY || search->pool.count == 0)
            search->out_of_memory = true;
        return;
    }
    if (!search->held)
        search->held = sk_X509_new_null();
    if (!search->held || !X509_add_cert(search->held, certificate, X509_ADD_FLAG_UP_REF)) {
        search->out_of_memory = true;
        return;
    }
    pool_add(&search->pool, certificate, &pin, anchors);
}

void search_add_all(struct openssl_search *search, const STACK_OF(X509) *certificates) {
    for (int i = 0; i < sk_X509_num(certificates) && i < LIMIT_POOL; i++)
        search_add(search, sk_X509_value(certificates, i), 0);
}

const char *search_run(struct openssl_search *search, struct paths *paths) {
    const char *fault = pool_search(&search->pool, paths);
    return search->out_of_memory ? X509_verify_cert_error_string(X509_V_ERR_OUT_OF_MEM) : fault;
}

const char *search_verification(struct openssl_search *search, X509_STORE_CTX *verification,
                                struct paths *paths) {
    search->own_store = X509_STORE_CTX_get0_store(verification);
    search_add(search, X509_STORE_CTX_get0_cert(verification), 0);
    search_add_all(search, X509_STORE_CTX_get0_untrusted(verification));
    return search_run(search, paths);
}

void search_end(struct openssl_search *search) {
    certificates_free(search->first);
    certificates_free(search->proven);
    certificates_free(search->held);
}
