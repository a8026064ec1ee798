#include "client/gnutls/witness.h"

/* The output function has no argument for it. */
static _Thread_local struct witness *current;

void witness_begin(struct witness *witness) {
    witness->outer = current;
    current = witness;
}

void witness_end(const struct witness *witness) {
    current = witness->outer;
}

bool witness_is_watching(void) {
    return current != NULL;
}

static bool links_end_with(const struct witness *witness, gnutls_x509_crt_t certificate) {
    gnutls_datum_t last;
    return der_list_next(&witness->links, &(size_t){witness->last_offset}, &last) &&
           der_is_of(&last, certificate);
}

static bool key_is_weak(gnutls_x509_crt_t certificate) {
    unsigned bits = 0;
    int algorithm = gnutls_x509_crt_get_pk_algorithm(certificate, &bits);
    return algorithm < 0 || gnutls_pk_bits_to_sec_param(algorithm, bits) < GNUTLS_SEC_PARAM_LOW;
}

static void links_append(struct witness *witness, gnutls_x509_crt_t certificate) {
    witness->last_offset = witness->links.length;
    der_list_add_certificate(&witness->links, certificate);
    witness->weak |= witness->checks_keys && key_is_weak(certificate);
}

static void links_clear(struct witness *witness) {
    buffer_free(&witness->links);
    witness->last_offset = 0;
    witness->unfit = false;
    witness->weak = false;
}

/* GnuTLS goes from the anchor down to the leaf, and may start again at another anchor. */
static void link_add(struct witness *witness, gnutls_x509_crt_t subject, gnutls_x509_crt_t issuer) {
    if (!links_end_with(witness, issuer)) {
        links_clear(witness);
        links_append(witness, issuer);
    }
    /* A trusted certificate is shown as its own issuer. */
    if (!links_end_with(witness, subject))
        links_append(witness, subject);
    unsigned flags = subject == witness->leaf ? 0 : GNUTLS_KP_FLAG_DISALLOW_ANY;
    witness->unfit |= !gnutls_x509_crt_check_key_purpose(subject, GNUTLS_KP_TLS_WWW_SERVER, flags);
}

int witness_on_link(gnutls_x509_crt_t subject, gnutls_x509_crt_t issuer, gnutls_x509_crl_t list,
                    unsigned status) {
    struct witness *witness = current;
    if (list && (status & GNUTLS_CERT_REVOKED))
        der_list_add_certificate(&witness->revoked, subject);
    else if (!list && issuer && status == 0)
        link_add(witness, subject, issuer);
    else if (!list)
        links_clear(witness);
    return witness->output ? witness->output(subject, issuer, list, status) : 0;
}

void witness_path(const struct witness *witness, struct buffer *path) {
    gnutls_datum_t links[LIMIT_CHAIN + 1];
    size_t count = 0;
    if (!links_end_with(witness, witness->leaf))
        return;
    for (size_t offset = 0; der_list_next(&witness->links, &offset, &links[count]);)
        if (++count > LIMIT_CHAIN)
            return;
    while (count > 0)
        der_list_add(path, &links[--count]);
}

void witness_free(struct witness *witness) {
    buffer_free(&witness->links);
    buffer_free(&witness->revoked);
}
