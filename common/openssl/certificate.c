#include "common/openssl/certificate.h"

#include <openssl/err.h>
#include <openssl/pem.h>
#include <pthread.h>

#include "common/text.h"

static OSSL_LIB_CTX *library;

static void library_choose(void) {
    ERR_set_mark();
    library = OSSL_LIB_CTX_get0_global_default();
    EVP_MD *digest = EVP_MD_fetch(library, "SHA256", NULL);
    if (!digest)
        library = OSSL_LIB_CTX_new();
    EVP_MD_free(digest);
    ERR_pop_to_mark();
}

OSSL_LIB_CTX *certificate_library(void) {
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, library_choose);
    return library;
}

json_t *certificate_to_json(const X509 *certificate) {
    BIO *memory = BIO_new(BIO_s_mem());
    json_t *pem = NULL;
    if (memory && PEM_write_bio_X509(memory, certificate)) {
        char *text = NULL;
        long length = BIO_get_mem_data(memory, &text);
        pem = json_stringn(text, (size_t)length);
    }
    BIO_free(memory);
    return pem;
}

X509 *certificate_from_der(const unsigned char *der, size_t size) {
    X509 *certificate = X509_new_ex(certificate_library(), NULL);
    if (certificate && d2i_X509(&certificate, &der, (long)size))
        return certificate;
    X509_free(certificate);
    return NULL;
}

X509 *certificate_from_pem(const char *pem) {
    BIO *memory = BIO_new_mem_buf(pem, -1);
    if (!memory)
        return NULL;
    X509 *certificate = X509_new_ex(certificate_library(), NULL);
    /* With no password given, OpenSSL would ask the terminal for one. */
    if (certificate && !PEM_read_bio_X509(memory, &certificate, NULL, "")) {
        X509_free(certificate);
        certificate = NULL;
    }
    BIO_free(memory);
    return certificate;
}

X509 *certificate_from_json(const json_t *pem) {
    if (!json_is_string(pem))
        return NULL;
    return certificate_from_pem(json_string_value(pem));
}

json_t *certificates_to_json(const STACK_OF(X509) *certificates) {
    json_t *list = json_array();
    for (int i = 0; i < sk_X509_num(certificates) && i < LIMIT_CHAIN; i++) {
        json_t *pem = certificate_to_json(sk_X509_value(certificates, i));
        if (json_string_length(pem) > LIMIT_CERTIFICATE) {
            json_decref(pem);
        } else if (json_array_append_new(list, pem) < 0) {
            json_decref(list);
            return NULL;
        }
    }
    return list;
}

void certificates_free(STACK_OF(X509) *certificates) {
    sk_X509_pop_free(certificates, X509_free);
}

static struct subject_text name_format(const X509_NAME *name) {
    struct subject_text out;
    char raw[sizeof(out.text)] = "";
    BIO *memory = BIO_new(BIO_s_mem());
    if (memory && X509_NAME_print_ex(memory, name, 0, XN_FLAG_RFC2253 & ~ASN1_STRFLGS_ESC_MSB) > 0)
        BIO_read(memory, raw, sizeof(raw) - 1);
    BIO_free(memory);
    text_escape(out.text, sizeof(out.text), raw);
    return out;
}

struct subject_text certificate_subject(const X509 *certificate) {
    return name_format(X509_get_subject_name(certificate));
}

struct subject_text certificate_issuer(const X509 *certificate) {
    return name_format(X509_get_issuer_name(certificate));
}

int pin_from_key(const X509_PUBKEY *key, struct pin *pin, struct error *error) {
    ASN1_OBJECT *type = NULL;
    X509_ALGOR *algorithm = NULL;
    int parameters = V_ASN1_UNDEF;
    if (!key || !X509_PUBKEY_get0_param(&type, NULL, NULL, &algorithm, key))
        return error_invalid(error, "there is no public key to pin");
    X509_ALGOR_get0(NULL, &parameters, NULL, algorithm);
    if (EVP_PKEY_type(OBJ_obj2nid(type)) == EVP_PKEY_DSA && parameters != V_ASN1_SEQUENCE)
        return error_invalid(
            error, "a DSA key without parameters cannot be pinned (RFC 7469 section 2.4)");

    unsigned char *der = NULL;
    int length = i2d_X509_PUBKEY(key, &der);
    bool hashed = length > 0 && EVP_Q_digest(certificate_library(), "SHA256", NULL, der,
                                             (size_t)length, pin->sha256, NULL);
    OPENSSL_free(der);
    return hashed ? 0 : error_memory(error);
}

int chain_from_certificates(const STACK_OF(X509) *certificates, struct chain *chain,
                            struct error *error) {
    chain->count = 0;
    if (certificates && chain_check_length((size_t)sk_X509_num(certificates), error) < 0)
        return -1;
    for (int i = 0; i < sk_X509_num(certificates); i++) {
        const X509_PUBKEY *key = X509_get_X509_PUBKEY(sk_X509_value(certificates, i));
        if (pin_from_key(key, &chain->pins[chain->count], error) == 0)
            chain->count++;
        else if (error->kind != ERROR_INVALID)
            return -1;
    }
    return 0;
}

void certificates_name_pins(const json_t *pems, const struct chain *chain, json_t *names) {
    ERR_set_mark();
    for (size_t i = 0; i < json_array_size(pems); i++) {
        X509 *certificate = certificate_from_json(json_array_get(pems, i));
        struct pin pin;
        struct error ignored;
        if (certificate && pin_from_key(X509_get_X509_PUBKEY(certificate), &pin, &ignored) == 0 &&
            pins_contain(chain->pins, chain->count, &pin))
            json_object_set_new(names, pin_format(&pin).text,
                                json_string(certificate_subject(certificate).text));
        X509_free(certificate);
    }
    ERR_pop_to_mark();
}
