#include "client/openssl/certificates.h"

#include <limits.h>
#include <openssl/err.h>
#include <openssl/x509v3.h>

#include "client/store/result.h"

int pinstore_pin_from_certificate(const X509 *certificate, struct pinstore_pin *pin) {
    struct error error;
    result_clear();
    const X509_PUBKEY *key = certificate ? X509_get_X509_PUBKEY(certificate) : NULL;
    if (pin_from_key(key, (struct pin *)pin, &error) < 0)
        return result_from_error(&error);
    return 0;
}

/* If it fails, OpenSSL may have freed the certificate and set it to NULL. */
static bool der_parse(X509 **certificate, const unsigned char *der, size_t size) {
    const unsigned char *at = der;
    if (!der || size > INT_MAX || !d2i_X509(certificate, &at, (long)size))
        return false;
    return at == der + size;
}

int pinstore_pin_from_der(const void *der, size_t size, struct pinstore_pin *pin) {
    int result;
    ERR_set_mark();
    X509 *certificate = X509_new_ex(certificate_library(), NULL);
    if (!certificate)
        result = result_memory();
    else if (!der_parse(&certificate, der, size))
        result = result_set(PINSTORE_ERROR_INVALID, "the bytes are not one certificate in DER");
    else
        result = pinstore_pin_from_certificate(certificate, pin);
    X509_free(certificate);
    ERR_pop_to_mark();
    return result;
}

static bool subjects_add(json_t *subjects, const STACK_OF(X509) *certificates) {
    for (int i = 0; i < sk_X509_num(certificates); i++) {
        const X509 *certificate = sk_X509_value(certificates, i);
        struct pin pin;
        struct error error;
        if (pin_from_key(X509_get_X509_PUBKEY(certificate), &pin, &error) == 0 &&
            !json_object_get(subjects, pin_format(&pin).text) &&
            json_object_set_new(subjects, pin_format(&pin).text,
                                json_string(certificate_subject(certificate).text)) < 0)
            return false;
    }
    return true;
}

bool certificates_describe(const STACK_OF(X509) *served, const STACK_OF(X509) *validated,
                           struct chain_details *details) {
    if (served && !(details->served = certificates_to_json(served)))
        return false;
    if (validated && !(details->validated = certificates_to_json(validated)))
        return false;
    details->subjects = json_object();
    if (!details->subjects)
        return false;
    return subjects_add(details->subjects, validated ? validated : served);
}

static void common_names_read(const X509_NAME *subject, struct leaf *leaf) {
    for (int i = -1; (i = X509_NAME_get_index_by_NID(subject, NID_commonName, i)) >= 0;) {
        unsigned char *text = NULL;
        int length =
            ASN1_STRING_to_UTF8(&text, X509_NAME_ENTRY_get_data(X509_NAME_get_entry(subject, i)));
        if (length > 0)
            list_add(&leaf->common_names, text, (size_t)length);
        OPENSSL_free(text);
    }
}

void certificate_read_leaf(const X509 *certificate, struct leaf *leaf) {
    struct error error;
    if (!certificate)
        return;
    leaf->present = pin_from_key(X509_get_X509_PUBKEY(certificate), &leaf->pin, &error) == 0;
    GENERAL_NAMES *names = X509_get_ext_d2i(certificate, NID_subject_alt_name, NULL, NULL);
    for (int i = 0; i < sk_GENERAL_NAME_num(names); i++) {
        int type;
        const ASN1_STRING *value = GENERAL_NAME_get0_value(sk_GENERAL_NAME_value(names, i), &type);
        if (type == GEN_DNS)
            list_add(&leaf->dns_names, ASN1_STRING_get0_data(value),
                     (size_t)ASN1_STRING_length(value));
        else if (type == GEN_IPADD)
            leaf_add_address(leaf, ASN1_STRING_get0_data(value), (size_t)ASN1_STRING_length(value));
    }
    GENERAL_NAMES_free(names);
    common_names_read(X509_get_subject_name(certificate), leaf);
}
