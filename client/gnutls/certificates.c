#include "client/gnutls/certificates.h"

#include <gnutls/crypto.h>
#include <string.h>

#include "client/store/der.h"
#include "common/text.h"

void der_list_add(struct buffer *list, const gnutls_datum_t *der) {
    if (der->size > 0 && buffer_append(list, &der->size, sizeof(der->size)))
        buffer_append(list, der->data, der->size);
}

bool der_list_next(const struct buffer *list, size_t *offset, gnutls_datum_t *der) {
    if (list->failed || *offset >= list->length)
        return false;
    memcpy(&der->size, list->data + *offset, sizeof(der->size));
    der->data = (unsigned char *)list->data + *offset + sizeof(der->size);
    *offset += sizeof(der->size) + der->size;
    return true;
}

bool der_equal(const gnutls_datum_t *a, const gnutls_datum_t *b) {
    return a->size == b->size && memcmp(a->data, b->data, a->size) == 0;
}

bool der_is_of(const gnutls_datum_t *der, gnutls_x509_crt_t certificate) {
    return gnutls_x509_crt_equals2(certificate, der);
}

bool der_list_has(const struct buffer *list, const gnutls_datum_t *der) {
    gnutls_datum_t each;
    for (size_t offset = 0; der_list_next(list, &offset, &each);)
        if (der_equal(&each, der))
            return true;
    return false;
}

void der_list_add_once(struct buffer *list, const gnutls_datum_t *der) {
    if (!der_list_has(list, der))
        der_list_add(list, der);
}

void der_list_add_certificate(struct buffer *list, gnutls_x509_crt_t certificate) {
    gnutls_datum_t der = {0};
    list->failed |= gnutls_x509_crt_export2(certificate, GNUTLS_X509_FMT_DER, &der) < 0;
    der_list_add(list, &der);
    gnutls_free(der.data);
}

struct buffer der_list_copy(const struct buffer *list) {
    struct buffer copy = {.failed = list->failed};
    if (list->length > 0)
        buffer_append(&copy, list->data, list->length);
    return copy;
}

bool der_lists_equal(const struct buffer *a, const struct buffer *b) {
    if (a->failed || b->failed || a->length != b->length)
        return false;
    return a->length == 0 || memcmp(a->data, b->data, a->length) == 0;
}

/* GnuTLS compares a name that it cannot map as it stands. */
bool name_map(const void *name, size_t length, char mapped[NAME_SIZE]) {
    gnutls_datum_t ascii = {0};
    mapped[0] = '\0';
    if (length == 0)
        return true;
    int result = gnutls_idna_map(name, (unsigned)length, &ascii, 0);
    if (result == 0)
        snprintf(mapped, NAME_SIZE, "%.*s", (int)ascii.size, (const char *)ascii.data);
    else
        snprintf(mapped, NAME_SIZE, "%.*s", (int)length, (const char *)name);
    gnutls_free(ascii.data);
    return result != GNUTLS_E_MEMORY_ERROR;
}

/* GnuTLS gives a key only as it would encode it again, which for some keys is another pin. */
int der_pin(gnutls_datum_t der, struct pin *pin) {
    struct der key;
    if (!der_find_key((struct der){der.data, der.size}, &key))
        return GNUTLS_E_ASN1_DER_ERROR;
    return gnutls_hash_fast(GNUTLS_DIG_SHA256, key.bytes, key.size, pin->sha256);
}

int certificate_import(const gnutls_datum_t *der, struct certificate *certificate) {
    int result = gnutls_x509_crt_init(&certificate->parsed);
    if (result < 0)
        return result;
    result = gnutls_x509_crt_import(certificate->parsed, der, GNUTLS_X509_FMT_DER);
    if (result == 0)
        result = der_pin(*der, &certificate->pin);
    if (result < 0)
        gnutls_x509_crt_deinit(certificate->parsed);
    return result;
}

int certificate_adopt(gnutls_x509_crt_t parsed, struct certificate *certificate) {
    gnutls_datum_t der = {0};
    int result = gnutls_x509_crt_export2(parsed, GNUTLS_X509_FMT_DER, &der);
    certificate->parsed = parsed;
    if (result == 0)
        result = der_pin(der, &certificate->pin);
    gnutls_free(der.data);
    return result;
}

void certificate_read_leaf(const struct certificate *certificate, struct leaf *leaf) {
    char name[UINT8_MAX + 1];
    leaf->present = true;
    leaf->pin = certificate->pin;
    for (unsigned i = 0;; i++) {
        size_t size = sizeof(name);
        int type = gnutls_x509_crt_get_subject_alt_name(certificate->parsed, i, name, &size, NULL);
        if (type == GNUTLS_SAN_DNSNAME)
            list_add(&leaf->dns_names, name, size);
        else if (type == GNUTLS_SAN_IPADDRESS)
            leaf_add_address(leaf, name, size);
        else if (type < 0 && type != GNUTLS_E_SHORT_MEMORY_BUFFER)
            break;
    }
    for (unsigned i = 0;; i++) {
        size_t size = sizeof(name);
        int result = gnutls_x509_crt_get_dn_by_oid(certificate->parsed, GNUTLS_OID_X520_COMMON_NAME,
                                                   i, 0, name, &size);
        if (result == 0)
            list_add(&leaf->common_names, name, size);
        else if (result != GNUTLS_E_SHORT_MEMORY_BUFFER)
            break;
    }
}

/* One past a report's limits is left out. */
bool certificate_add_pem(const struct certificate *certificate, json_t *list) {
    gnutls_datum_t pem = {0};
    if (gnutls_x509_crt_export2(certificate->parsed, GNUTLS_X509_FMT_PEM, &pem) < 0)
        return false;
    bool ok = true;
    if (pem.size <= LIMIT_CERTIFICATE && json_array_size(list) < LIMIT_CHAIN)
        ok = json_array_append_new(list, json_stringn((char *)pem.data, pem.size)) == 0;
    gnutls_free(pem.data);
    return ok;
}

bool certificate_add_subject(const struct certificate *certificate, json_t *subjects) {
    gnutls_datum_t subject = {0};
    char safe[200];
    if (gnutls_x509_crt_get_dn3(certificate->parsed, &subject, 0) < 0)
        return true;
    text_escape(safe, sizeof(safe), (char *)subject.data);
    gnutls_free(subject.data);
    return json_object_set_new(subjects, pin_format(&certificate->pin).text, json_string(safe)) ==
           0;
}
