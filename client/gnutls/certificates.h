/* GnuTLS's certificates in the core's terms. */
#pragma once

#include <gnutls/x509.h>

#include "client/core/names.h"
#include "client/store/parameters.h"

/* A list of certificates is a buffer of their DER, each after its length. */
void der_list_add(struct buffer *list, const gnutls_datum_t *der);
/* Walks a list, from an offset of 0. False at the end. */
bool der_list_next(const struct buffer *list, size_t *offset, gnutls_datum_t *der);
bool der_list_has(const struct buffer *list, const gnutls_datum_t *der);
void der_list_add_once(struct buffer *list, const gnutls_datum_t *der);
void der_list_add_certificate(struct buffer *list, gnutls_x509_crt_t certificate);
/* For buffer_free(). It has failed if memory ran out, now or for the original. */
struct buffer der_list_copy(const struct buffer *list);
/* False if either has failed. */
bool der_lists_equal(const struct buffer *a, const struct buffer *b);

bool der_equal(const gnutls_datum_t *a, const gnutls_datum_t *b);
bool der_is_of(const gnutls_datum_t *der, gnutls_x509_crt_t certificate);
/* 0, or GnuTLS's error. */
int der_pin(gnutls_datum_t der, struct pin *pin);

enum {
    NAME_SIZE = 256,
};

/* A host's name as GnuTLS sends and compares it, which is in ASCII. False if memory runs out. */
bool name_map(const void *name, size_t length, char mapped[NAME_SIZE]);

struct certificate {
    gnutls_x509_crt_t parsed;
    struct pin pin;
};

/* GnuTLS's error, or 0 and a certificate for gnutls_x509_crt_deinit(). */
int certificate_import(const gnutls_datum_t *der, struct certificate *certificate);
/* For one that is parsed already, and stays the caller's. Returns 0, or GnuTLS's error. */
int certificate_adopt(gnutls_x509_crt_t parsed, struct certificate *certificate);
/* Fills a zeroed struct. */
void certificate_read_leaf(const struct certificate *certificate, struct leaf *leaf);
/* To a list of PEM, and to an object from pin to subject. Each is false if memory runs out. */
bool certificate_add_pem(const struct certificate *certificate, json_t *list);
bool certificate_add_subject(const struct certificate *certificate, json_t *subjects);
