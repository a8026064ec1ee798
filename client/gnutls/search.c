#include "client/gnutls/search.h"

#include <string.h>

_Thread_local bool search_validating;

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
    gnutls_datum_t der = {0};
    found->failed |= gnutls_x509_crt_export2(relative, GNUTLS_X509_FMT_DER, &der) < 0;
    der_list_add(found, &der);
    gnutls_free(der.data);
    gnutls_x509_crt_deinit(relative);
}

void trust_list_relatives(gnutls_x509_trust_list_t list, gnutls_x509_crt_t certificate,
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

/* With a subject, only those that are it or may have issued it. */
static void list_take(struct search *search, const struct buffer *list, unsigned anchors,
                      void *subject) {
    gnutls_datum_t der;
    search->starved |= list->failed;
    for (size_t offset = 0;
         search->held_count < COUNT_OF(search->held) && der_list_next(list, &offset, &der);) {
        struct certificate *certificate = &search->held[search->held_count];
        /* With the leaf left out, the next would be taken for it. */
        if (certificate_import(&der, certificate) < 0) {
            if (search->held_count == 0)
                return;
        } else if (!subject || may_have_issued(certificate, subject) ||
                   same(certificate, subject)) {
            search->held_count++;
            pool_add(&search->pool, certificate, &certificate->pin, anchors);
        } else {
            gnutls_x509_crt_deinit(certificate->parsed);
        }
        if (!anchors && search->held_count == LIMIT_SENT)
            return;
    }
}

static void trust_list_take(struct search *search, gnutls_x509_trust_list_t list, unsigned anchors,
                            void *subject) {
    struct buffer found = {0};
    if (list)
        (search->fully ? all_relatives : trust_list_relatives)(list, parsed(subject), &found);
    list_take(search, &found, anchors, subject);
    buffer_free(&found);
}

static void anchors_add(struct pool *pool, void *certificate) {
    struct search *search = pool->context;
    trust_list_take(search, search->system_list, ANCHOR_SYSTEM, certificate);
    trust_list_take(search, search->own_list, ANCHOR_OWN, certificate);
    if (search->own_anchors)
        list_take(search, search->own_anchors, ANCHOR_OWN, certificate);
}

static const char *status_in_words(unsigned status) {
    static const struct {
        unsigned flag;
        const char *words;
    } faults[] = {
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

/* GnuTLS takes a short cut to an anchor where it sees one, and leaves the certificates between
 * unchecked. */
static bool links_verify(gnutls_x509_crt_t *chain, size_t length, unsigned flags,
                         unsigned *status) {
    for (size_t i = 0; *status == 0 && i + 1 < length; i++)
        if (gnutls_x509_crt_verify(chain[i], &chain[i + 1], 1,
                                   flags | GNUTLS_VERIFY_DO_NOT_ALLOW_SAME, status) < 0)
            return false;
    return true;
}

/* The low profile is 80 bits, as for OpenSSL. */
static const char *validate(struct pool *pool, void *const *path, size_t length) {
    const unsigned flags =
        GNUTLS_VERIFY_DO_NOT_ALLOW_UNSORTED_CHAIN | GNUTLS_PROFILE_TO_VFLAGS(GNUTLS_PROFILE_LOW);
    struct search *search = pool->context;
    gnutls_typed_vdata_st purpose = {GNUTLS_DT_KEY_PURPOSE_OID,
                                     (unsigned char *)GNUTLS_KP_TLS_WWW_SERVER, 0};
    gnutls_x509_crt_t chain[LIMIT_CHAIN];
    gnutls_x509_trust_list_t anchor;
    unsigned status = 0;
    for (size_t i = 0; i < length; i++)
        chain[i] = parsed(path[i]);
    if (gnutls_x509_trust_list_init(&anchor, 1) < 0)
        return "out of memory";
    search_validating = true;
    bool ran =
        gnutls_x509_trust_list_add_cas(anchor, &chain[length - 1], 1, 0) == 1 &&
        gnutls_x509_trust_list_verify_crt2(anchor, chain, length > 1 ? (unsigned)length - 1 : 1,
                                           &purpose, 1, flags, &status, NULL) == 0;
    search_validating = false;
    ran = ran && links_verify(chain, length, flags, &status);
    gnutls_x509_trust_list_deinit(anchor, 0);
    if (ran && status == 0 && search->first_length == 0)
        for (; search->first_length < length; search->first_length++)
            search->first[search->first_length] = path[search->first_length];
    return status_in_words(ran ? status : GNUTLS_CERT_INVALID);
}

void search_begin(struct search *search, const struct buffer *served) {
    static const struct path_tools tools = {same, may_have_issued, anchors_add, validate};
    search->pool.tools = &tools;
    search->pool.context = search;
    list_take(search, served, 0, NULL);
    search->served_count = search->held_count;
}

const char *search_run(struct search *search, struct paths *paths) {
    const char *fault = pool_search(&search->pool, paths);
    return search->starved ? "out of memory" : fault;
}

void search_end(struct search *search) {
    for (size_t i = 0; i < search->held_count; i++)
        gnutls_x509_crt_deinit(search->held[i].parsed);
}
