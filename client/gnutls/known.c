#include "client/gnutls/known.h"

#include <gnutls/crypto.h>
#include <stdlib.h>

#define BUFFERS_OF(known)                                                                          \
    {                                                                                              \
        &(known)->served, &(known)->intermediates, &(known)->anchors, &(known)->revoked,           \
            &(known)->trusted_names, &(known)->evidence, &(known)->validated,                      \
            &(known)->leaf.dns_names, &(known)->leaf.addresses, &(known)->leaf.common_names        \
    }

void known_copy(struct known *copy, const struct known *known) {
    struct buffer *buffers[] = BUFFERS_OF(copy);
    *copy = *known;
    for (size_t i = 0; i < COUNT_OF(buffers); i++)
        *buffers[i] = der_list_copy(buffers[i]);
}

void known_free(struct known *known) {
    struct buffer *buffers[] = BUFFERS_OF(known);
    for (size_t i = 0; i < COUNT_OF(buffers); i++)
        buffer_free(buffers[i]);
    *known = (struct known){0};
}

bool known_is_partial(const struct known *known) {
    const struct buffer *buffers[] = BUFFERS_OF(known);
    for (size_t i = 0; i < COUNT_OF(buffers); i++)
        if (buffers[i]->failed)
            return true;
    return false;
}

bool known_leaf(const struct known *known, gnutls_datum_t *leaf) {
    return der_list_next(&known->served, &(size_t){0}, leaf);
}

bool known_read_leaf(struct known *known, gnutls_x509_crt_t parsed) {
    struct certificate certificate = {parsed};
    struct leaf *leaf = &known->leaf;
    gnutls_datum_t der;
    if (leaf->present || !known_leaf(known, &der))
        return true;
    /* A raw public key (RFC 7250) bears no name. */
    if (known->is_raw_key) {
        leaf->present =
            gnutls_hash_fast(GNUTLS_DIG_SHA256, der.data, der.size, leaf->pin.sha256) == 0;
        return leaf->present;
    }
    int result = parsed ? der_pin(der, &certificate.pin) : certificate_import(&der, &certificate);
    if (result < 0)
        return result != GNUTLS_E_MEMORY_ERROR;
    certificate_read_leaf(&certificate, leaf);
    if (!parsed)
        gnutls_x509_crt_deinit(certificate.parsed);
    return true;
}

static bool chain_read(const struct buffer *path, struct chain *chain) {
    gnutls_datum_t der;
    for (size_t offset = 0; der_list_next(path, &offset, &der); chain->count++)
        if (chain->count == LIMIT_CHAIN || der_pin(der, &chain->pins[chain->count]) < 0)
            return false;
    return chain->count > 0;
}

/* A path that cannot be added is found again by a search. */
void known_add_path(struct known *known, const struct buffer *path) {
    struct evidence *evidence = calloc(1, sizeof(*evidence));
    struct chain chain = {0};
    if (evidence && chain_read(path, &chain)) {
        evidence_unpack(evidence, known->evidence.data, known->evidence.length);
        if (evidence->paths.count == 0) {
            buffer_free(&known->validated);
            known->validated = der_list_copy(path);
        }
        paths_add(&evidence->paths, &chain, ANCHOR_OWN);
        buffer_free(&known->evidence);
        evidence_pack(evidence, &known->evidence);
    }
    free(evidence);
}

void known_drop_paths(struct known *known) {
    buffer_free(&known->evidence);
    buffer_free(&known->validated);
    known->provisional = false;
}
