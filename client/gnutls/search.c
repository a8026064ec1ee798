#include "client/gnutls/search.h"

#include <string.h>

#include "client/gnutls/witness.h"

/* The low profile is 80 bits, as for OpenSSL. */
#define STRICT_FLAGS GNUTLS_PROFILE_TO_VFLAGS(GNUTLS_PROFILE_LOW)

struct trust trust_of_credentials(gnutls_certificate_credentials_t credentials) {
    struct trust trust = {0};
    if (credentials) {
        gnutls_certificate_get_trust_list(credentials, &trust.list);
        trust.flags = gnutls_certificate_get_verify_flags(credentials);
    }
    return trust;
}

static gnutls_x509_crt_t parsed(const void *certificate) {
    return ((const struct certificate *)certificate)->parsed;
}

static bool same(void *a, void *b) {
    return gnutls_x509_crt_equals(parsed(a), parsed(b));
}

static bool may_have_issued(void *issuer, void *subject) {
    return gnutls_x509_crt_check_issuer(parsed(subject), parsed(issuer));
}

static void relative_add(gnutls_x509_crt_t relative, struct buffer *found) {
    der_list_add_certificate(found, relative);
    gnutls_x509_crt_deinit(relative);
}

static void first_relatives(gnutls_x509_trust_list_t list, gnutls_x509_crt_t certificate,
                            struct buffer *found) {
    gnutls_x509_crt_t relative;
    gnutls_datum_t subject = {0};
    if (gnutls_x509_trust_list_get_issuer(list, certificate, &relative, GNUTLS_TL_GET_COPY) == 0)
        relative_add(relative, found);
    if (gnutls_x509_crt_get_raw_dn(certificate, &subject) == 0 &&
        gnutls_x509_trust_list_get_issuer_by_dn(list, &subject, &relative, 0) == 0)
        relative_add(relative, found);
    gnutls_free(subject.data);
}

static void all_relatives(gnutls_x509_trust_list_t list, gnutls_x509_crt_t certificate,
                          struct buffer *found) {
    gnutls_x509_trust_list_iter_t iterator = NULL;
    for (gnutls_x509_crt_t each; gnutls_x509_trust_list_iter_get_ca(list, &iterator, &each) == 0;) {
        if (gnutls_x509_crt_check_issuer(certificate, each) ||
            gnutls_x509_crt_equals(certificate, each))
            relative_add(each, found);
        else
            gnutls_x509_crt_deinit(each);
    }
    gnutls_x509_trust_list_iter_deinit(iterator);
}

/* Adds it to the pool, unless there is a subject that it neither is nor may have issued. */
static void certificate_take(struct gnutls_search *search, const gnutls_datum_t *der,
                             unsigned anchors, void *subject) {
    struct certificate *certificate = &search->held[search->held_count];
    if (certificate_import(der, certificate) < 0)
        return;
    if (subject && !may_have_issued(certificate, subject) && !same(certificate, subject)) {
        gnutls_x509_crt_deinit(certificate->parsed);
        return;
    }
    search->held_count++;
    pool_add(&search->pool, certificate, &certificate->pin, anchors);
}

static void list_take(struct gnutls_search *search, const struct buffer *list, unsigned anchors,
                      void *subject) {
    size_t most = anchors ? COUNT_OF(search->held) : LIMIT_SENT;
    gnutls_datum_t der;
    if (list->failed)
        search->out_of_memory = true;
    for (size_t offset = 0; search->held_count < most && der_list_next(list, &offset, &der);) {
        certificate_take(search, &der, anchors, subject);
        /* With the leaf left out, the next would be taken for it. */
        if (search->held_count == 0)
            return;
    }
}

static void trust_list_take(struct gnutls_search *search, gnutls_x509_trust_list_t list,
                            unsigned anchors, void *subject) {
    struct buffer found = {0};
    if (!list)
        return;
    if (search->fully)
        all_relatives(list, parsed(subject), &found);
    else
        first_relatives(list, parsed(subject), &found);
    list_take(search, &found, anchors, subject);
    buffer_free(&found);
}

static void anchors_add(struct pool *pool, void *certificate) {
    struct gnutls_search *search = pool->context;
    trust_list_take(search, search->system_list, ANCHOR_SYSTEM, certificate);
    trust_list_take(search, search->own.list, ANCHOR_OWN, certificate);
    if (search->own_anchors)
        list_take(search, search->own_anchors, ANCHOR_OWN, certificate);
}

static const char *status_in_words(unsigned status) {
    static const struct {
        unsigned flag;
        const char *words;
    } faults[] = {
        {GNUTLS_CERT_REVOKED, "certificate revoked"},
        {GNUTLS_CERT_EXPIRED, "certificate has expired"},
        {GNUTLS_CERT_NOT_ACTIVATED, "certificate is not yet valid"},
        {GNUTLS_CERT_SIGNER_NOT_CA, "invalid CA certificate"},
        {GNUTLS_CERT_INSECURE_ALGORITHM, "a key or signature is too weak"},
        {GNUTLS_CERT_SIGNATURE_FAILURE, "certificate signature failure"},
        {GNUTLS_CERT_PURPOSE_MISMATCH, "unsuitable certificate purpose"},
        {GNUTLS_CERT_SIGNER_CONSTRAINTS_FAILURE, "a CA's constraints are broken"},
    };
    for (size_t i = 0; i < COUNT_OF(faults); i++)
        if (status & faults[i].flag)
            return faults[i].words;
    return status ? "the certificate chain is not valid" : NULL;
}

/*
 * Returns the status of a path against a list. Sets `followed_all` if GnuTLS followed that very
 * path: it takes a short cut to an anchor where it sees one, and leaves the certificates between
 * unchecked.
 */
static unsigned list_verify(struct gnutls_search *search, struct trust trust,
                            gnutls_x509_crt_t *path, size_t length, bool *followed_all) {
    gnutls_typed_vdata_st purpose = {GNUTLS_DT_KEY_PURPOSE_OID,
                                     (unsigned char *)GNUTLS_KP_TLS_WWW_SERVER, 0};
    struct witness witness = {path[0]};
    struct buffer wanted = {0};
    struct buffer followed = {0};
    gnutls_datum_t der;
    unsigned status = 0;
    witness_begin(&witness);
    if (gnutls_x509_trust_list_verify_crt2(trust.list, path, length > 1 ? (unsigned)length - 1 : 1,
                                           &purpose, 1, trust.flags, &status, witness_on_link) < 0)
        status = GNUTLS_CERT_INVALID;
    witness_end(&witness);
    for (size_t offset = 0; der_list_next(&witness.revoked, &offset, &der);)
        der_list_add_once(&search->known->revoked, &der);
    for (size_t i = 0; i < length; i++)
        der_list_add_certificate(&wanted, path[i]);
    witness_path(&witness, &followed);
    *followed_all = der_lists_equal(&followed, &wanted);
    buffer_free(&wanted);
    buffer_free(&followed);
    witness_free(&witness);
    return status;
}

/* Returns the status of a path, with its last certificate as the only anchor. */
static unsigned anchor_verify(struct gnutls_search *search, gnutls_x509_crt_t *path,
                              size_t length) {
    struct trust anchor = {.flags = STRICT_FLAGS | GNUTLS_VERIFY_DO_NOT_ALLOW_UNSORTED_CHAIN};
    unsigned status = GNUTLS_CERT_INVALID;
    bool followed_all = false;
    if (gnutls_x509_trust_list_init(&anchor.list, 1) < 0)
        return status;
    if (gnutls_x509_trust_list_add_cas(anchor.list, &path[length - 1], 1, 0) == 1)
        status = list_verify(search, anchor, path, length, &followed_all);
    gnutls_x509_trust_list_deinit(anchor.list, 0);
    for (size_t i = 0; !followed_all && status == 0 && i + 1 < length; i++)
        if (gnutls_x509_crt_verify(path[i], &path[i + 1], 1,
                                   anchor.flags | GNUTLS_VERIFY_DO_NOT_ALLOW_SAME, &status) < 0)
            return GNUTLS_CERT_INVALID;
    return status;
}

/* Otherwise GnuTLS would call the program's function for fetching an issuer. */
static bool own_list_anchors(const struct gnutls_search *search, gnutls_x509_crt_t *path,
                             size_t length) {
    gnutls_x509_crt_t issuer;
    if (!search->own.list || length < 2 ||
        gnutls_x509_trust_list_get_issuer(search->own.list, path[length - 2], &issuer,
                                          GNUTLS_TL_GET_COPY) < 0)
        return false;
    gnutls_x509_crt_deinit(issuer);
    return true;
}

/* A trust list's revocation lists and blocklist can be consulted only by verifying against it. */
static unsigned path_verify(struct gnutls_search *search, gnutls_x509_crt_t *path, size_t length) {
    struct trust own = {search->own.list,
                        STRICT_FLAGS | (search->own.flags & GNUTLS_VERIFY_DISABLE_CRL_CHECKS)};
    if (!own_list_anchors(search, path, length))
        return anchor_verify(search, path, length);
    for (size_t first = 0; first + 1 < length; first++) {
        bool followed_all = false;
        unsigned status = list_verify(search, own, path + first, length - first, &followed_all);
        if (status & GNUTLS_CERT_REVOKED)
            return status;
        if (first == 0 && status == 0 && followed_all)
            return 0;
    }
    return anchor_verify(search, path, length);
}

static const char *validate(struct pool *pool, void *const *members, size_t length) {
    struct gnutls_search *search = pool->context;
    gnutls_x509_crt_t path[LIMIT_CHAIN] = {0};
    gnutls_datum_t revoked;
    for (size_t i = 0; i < length; i++) {
        path[i] = parsed(members[i]);
        for (size_t offset = 0; der_list_next(&search->known->revoked, &offset, &revoked);)
            if (der_is_of(&revoked, path[i]))
                return status_in_words(GNUTLS_CERT_REVOKED);
    }
    unsigned status = path_verify(search, path, length);
    if (status == 0 && search->first.length == 0)
        for (size_t i = 0; i < length; i++)
            der_list_add_certificate(&search->first, path[i]);
    return status_in_words(status);
}

void search_begin(struct gnutls_search *search) {
    static const struct path_tools tools = {same, may_have_issued, anchors_add, validate};
    search->pool.tools = &tools;
    search->pool.context = search;
    list_take(search, &search->known->served, 0, NULL);
    if (search->held_count > 0)
        list_take(search, &search->known->intermediates, 0, NULL);
}

const char *search_run(struct gnutls_search *search, struct paths *paths) {
    const char *fault = pool_search(&search->pool, paths);
    return search->out_of_memory ? "out of memory" : fault;
}

void search_copy_anchors(const struct gnutls_search *search, struct buffer *anchors) {
    struct buffer found = {0};
    gnutls_datum_t der;
    for (size_t i = 0; i < search->pool.count; i++)
        if (search->pool.members[i].anchors & ANCHOR_OWN)
            der_list_add_certificate(&found, parsed(search->pool.members[i].certificate));
    for (size_t offset = 0; der_list_next(&found, &offset, &der);)
        der_list_add_once(anchors, &der);
    anchors->failed |= found.failed;
    buffer_free(&found);
}

void search_end(struct gnutls_search *search) {
    for (size_t i = 0; i < search->held_count; i++)
        gnutls_x509_crt_deinit(search->held[i].parsed);
    buffer_free(&search->first);
}
