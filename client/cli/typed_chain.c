/* A chain from a file: put in order, and completed from the system's CAs. */
#include <openssl/err.h>

#include "client/cli/authorities.h"
#include "client/cli/typed.h"
#include "formats/keys.h"

static bool same_key(const X509 *a, const X509 *b) {
    return X509_PUBKEY_eq(X509_get_X509_PUBKEY(a), X509_get_X509_PUBKEY(b)) == 1;
}

static bool holds_key(const STACK_OF(X509) *certificates, const X509 *certificate) {
    for (int i = 0; i < sk_X509_num(certificates); i++)
        if (same_key(sk_X509_value(certificates, i), certificate))
            return true;
    return false;
}

/* By its signature, since two CAs may have one name. */
static bool issued(const X509 *issuer, X509 *certificate) {
    return X509_NAME_cmp(X509_get_subject_name(issuer), X509_get_issuer_name(certificate)) == 0 &&
           X509_verify(certificate, X509_get0_pubkey(issuer)) == 1;
}

static bool is_root(X509 *certificate) {
    return X509_self_signed(certificate, 0) == 1 || issued(certificate, certificate);
}

static X509 *top_of(const STACK_OF(X509) *path) {
    return sk_X509_value(path, sk_X509_num(path) - 1);
}

/* The first that has issued none of the others, or NULL. */
static X509 *leaf_find(const STACK_OF(X509) *certificates) {
    int count = sk_X509_num(certificates);
    for (int i = 0; i < count; i++) {
        X509 *candidate = sk_X509_value(certificates, i);
        int j = 0;
        while (j < count && (same_key(candidate, sk_X509_value(certificates, j)) ||
                             !issued(candidate, sk_X509_value(certificates, j))))
            j++;
        if (j == count)
            return candidate;
    }
    return NULL;
}

/* The next above the path, or NULL. Of a cross-signed CA's two, the one that leads on is taken. */
static X509 *issuer_find(const STACK_OF(X509) *path, const STACK_OF(X509) *certificates) {
    X509 *found = NULL;
    for (int i = 0; i < sk_X509_num(certificates); i++) {
        X509 *candidate = sk_X509_value(certificates, i);
        if ((!found || is_root(found)) && !holds_key(path, candidate) &&
            issued(candidate, top_of(path)))
            found = candidate;
    }
    return found;
}

static int path_extend(STACK_OF(X509) *path, X509 *certificate, struct error *error) {
    return X509_add_cert(path, certificate, X509_ADD_FLAG_UP_REF) ? 0 : error_memory(error);
}

/* One whose key the path lacks, or NULL. */
static X509 *stray_find(const STACK_OF(X509) *path, const STACK_OF(X509) *certificates) {
    for (int i = 0; i < sk_X509_num(certificates); i++)
        if (!holds_key(path, sk_X509_value(certificates, i)))
            return sk_X509_value(certificates, i);
    return NULL;
}

/* What does not make one path is left in the file's order, if the file has one. */
static int chain_order(struct typed_chain *chain, bool unordered, struct error *error) {
    STACK_OF(X509) *path = sk_X509_new_null();
    int result = path ? 0 : error_memory(error);
    for (X509 *next = leaf_find(chain->given); result == 0 && next;
         next = result == 0 ? issuer_find(path, chain->given) : NULL)
        result = path_extend(path, next, error);
    const X509 *stray = stray_find(path, chain->given);
    if (result == 0 && stray && unordered)
        result = error_invalid(error,
                               "the bundle is not one chain: %s is not on the path from %s; give "
                               "the chain as PEM, from the leaf to the root",
                               certificate_subject(stray).text,
                               sk_X509_num(path) ? certificate_subject(sk_X509_value(path, 0)).text
                                                 : "any leaf");
    bool taken = result == 0 && !stray;
    certificates_free(taken ? chain->given : path);
    if (taken)
        chain->given = path;
    return result;
}

/* As issuer_find(), among the system's CAs, where a root is the best. */
static X509 *authority_above(const STACK_OF(X509) *path) {
    struct authorities all = authorities_get();
    X509 *found = NULL;
    for (size_t i = 0; i < all.count; i++) {
        X509 *candidate = all.items[i].certificate;
        if ((!found || !is_root(found)) && issued(candidate, top_of(path)) &&
            !holds_key(path, candidate))
            found = candidate;
    }
    return found;
}

/* A root that another has cross-signed ends a chain too, if the system trusts it. */
static bool reaches_root(const struct typed_chain *chain) {
    for (int i = 0; i < sk_X509_num(chain->whole); i++)
        if (is_root(sk_X509_value(chain->whole, i)))
            return true;
    for (size_t i = 0; i < chain->pins.count; i++) {
        X509 *trusted = authorities_find(&chain->pins.pins[i]);
        if (trusted && is_root(trusted))
            return true;
    }
    return false;
}

static int chain_complete(struct typed_chain *chain, struct error *error) {
    chain->whole = X509_chain_up_ref(chain->given);
    if (!chain->whole)
        return error_memory(error);
    while (sk_X509_num(chain->whole) < LIMIT_CHAIN && !is_root(top_of(chain->whole))) {
        X509 *issuer = authority_above(chain->whole);
        if (!issuer)
            break;
        if (path_extend(chain->whole, issuer, error) < 0)
            return -1;
    }
    if (chain_from_certificates(chain->whole, &chain->pins, error) < 0)
        return -1;
    if (reaches_root(chain))
        return 0;
    chain->missing = certificate_issuer(top_of(chain->whole));
    if (!*chain->missing.text)
        chain->missing = (struct subject_text){"an issuer with no name"};
    return 0;
}

int typed_chain(const char *path, struct typed_chain *chain, struct error *error) {
    struct keys keys = {0};
    *chain = (struct typed_chain){.path = path};
    if (keys_load(path, file_read_any, &keys, error) == 0)
        chain->given = keys_certificates(path, &keys, error);
    bool unordered = keys.unordered;
    keys_free(&keys);
    if (!chain->given)
        return -1;
    bool failed = chain_check_length((size_t)sk_X509_num(chain->given), error) < 0 ||
                  chain_order(chain, unordered, error) < 0 ||
                  chain_from_certificates(chain->given, &chain->given_pins, error) < 0 ||
                  chain_complete(chain, error) < 0;
    ERR_clear_error();
    return failed ? error_prefix(error, "%s", path) : 0;
}

int typed_chain_refuse(const struct typed_chain *chain, struct error *error) {
    return error_invalid(error,
                         "%s: the chain is incomplete, so there is no verdict: it meets no pin, "
                         "but its missing issuer %s, or a root above that, may. The system's CAs "
                         "do not have it; add the rest of the chain to the file",
                         chain->path, chain->missing.text);
}

void typed_chain_free(struct typed_chain *chain) {
    certificates_free(chain->given);
    certificates_free(chain->whole);
}
