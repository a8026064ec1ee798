#include "formats/keys.h"

#include <openssl/err.h>
#include <openssl/pem.h>
#include <openssl/pkcs7.h>
#include <string.h>

#include "common/openssl/certificate.h"
#include "common/text.h"

/* Takes the certificate, or with none the key. A certificate's key is its own, never re-encoded. */
static int keys_add(struct keys *keys, struct key key, struct error *error) {
    if (keys->count == keys->capacity) {
        size_t capacity = keys->capacity * 2 + 4;
        struct key *items = realloc(keys->items, capacity * sizeof(*items));
        if (!items) {
            X509_free(key.certificate);
            X509_PUBKEY_free(key.public_key);
            return error_memory(error);
        }
        keys->items = items;
        keys->capacity = capacity;
    }
    if (key.certificate)
        key.public_key = X509_get_X509_PUBKEY(key.certificate);
    keys->items[keys->count++] = key;
    return 0;
}

/* Decodes whichever structure stands at *der, and moves past it. */
static bool der_decode(const unsigned char **der, long length, struct key *key) {
    const unsigned char *start = *der;
    *key = (struct key){.certificate = d2i_X509(NULL, der, length)};
    if (key->certificate)
        return true;
    *der = start;
    key->public_key = d2i_X509_PUBKEY(NULL, der, length);
    if (key->public_key)
        return true;

    *der = start;
    X509_REQ *request = d2i_X509_REQ(NULL, der, length);
    EVP_PKEY *pair = request ? X509_REQ_get_pubkey(request) : NULL;
    X509_REQ_free(request);
    if (!pair) {
        *der = start;
        pair = d2i_AutoPrivateKey(NULL, der, length);
    }
    if (!pair) {
        *der = start;
        pair = d2i_PublicKey(EVP_PKEY_RSA, NULL, der, length);
    }
    bool decoded = pair && X509_PUBKEY_set(&key->public_key, pair);
    EVP_PKEY_free(pair);
    ERR_clear_error();
    return decoded;
}

static int bundle_add(const PKCS7 *bundle, struct keys *keys, struct error *error) {
    const STACK_OF(X509) *certificates =
        PKCS7_type_is_signed(bundle) && bundle->d.sign ? bundle->d.sign->cert : NULL;
    keys->unordered = true;
    for (int i = 0; i < sk_X509_num(certificates); i++) {
        X509 *certificate = sk_X509_value(certificates, i);
        X509_up_ref(certificate);
        if (keys_add(keys, (struct key){.certificate = certificate}, error) < 0)
            return -1;
    }
    return 0;
}

/* Adds the key or the PKCS#7 bundle at *der, and moves past it. Returns 0 if there is neither. */
static int der_add(const unsigned char **der, long length, struct keys *keys, struct error *error) {
    const unsigned char *start = *der;
    struct key key;
    if (der_decode(der, length, &key))
        return keys_add(keys, key, error) < 0 ? -1 : 1;
    *der = start;
    PKCS7 *bundle = d2i_PKCS7(NULL, der, length);
    int result = !bundle ? 0 : bundle_add(bundle, keys, error) < 0 ? -1 : 1;
    PKCS7_free(bundle);
    ERR_clear_error();
    return result;
}

static bool label_promises_key(const char *label) {
    return strstr(label, "CERTIFICATE") || strstr(label, " KEY") || strcmp(label, "PKCS7") == 0 ||
           strcmp(label, "CMS") == 0 || strcmp(label, "PKCS #7 SIGNED DATA") == 0;
}

bool keys_line_begins_block(const char *line) {
    return strncmp(line, "-----BEGIN ", 11) == 0;
}

static int block_decode(const struct buffer *block, struct keys *keys, struct error *error) {
    BIO *memory = BIO_new_mem_buf(block->data, (int)block->length);
    char *label = NULL, *headers = NULL;
    unsigned char *der = NULL;
    long length = 0;
    int result = 0;
    if (!memory || !PEM_read_bio(memory, &label, &headers, &der, &length)) {
        result = error_invalid(error, "the PEM block is damaged");
    } else if (label_promises_key(label) && !strstr(label, "ENCRYPTED") &&
               !strstr(headers, "ENCRYPTED")) {
        const unsigned char *at = der;
        int added = der_add(&at, length, keys, error);
        if (added == 0)
            error_invalid(error, "the PEM block does not hold a valid %.40s", label);
        result = added > 0 ? 0 : -1;
    }
    ERR_clear_error();
    OPENSSL_free(label);
    OPENSSL_free(headers);
    OPENSSL_clear_free(der, (size_t)length);
    BIO_free(memory);
    return result;
}

int keys_read_block(struct lines *lines, const char *first_line, struct keys *keys,
                    struct error *error) {
    size_t first = lines->number;
    struct buffer block = {0};
    buffer_printf(&block, "%s\n", first_line);
    char *line = NULL;
    int found;
    while ((found = lines_next_content(lines, &line, error)) > 0) {
        /* The blank line after an encrypted key's headers has just been passed over. */
        buffer_printf(&block, strncmp(line, "DEK-Info:", 9) == 0 ? "%s\n\n" : "%s\n", line);
        if (strncmp(line, "-----", 5) == 0)
            break;
    }
    int result = -1;
    if (block.failed)
        error_memory(error);
    else if (found > 0 && !keys_line_begins_block(line))
        result = block_decode(&block, keys, error);
    else if (found >= 0)
        error_invalid(error, "the PEM block has no END line");
    buffer_free(&block);
    return result < 0 && found >= 0 ? error_prefix(error, "%s:%zu", lines->name, first) : result;
}

static int pem_parse(const char *name, const struct buffer *bytes, struct keys *keys,
                     struct error *error) {
    struct lines lines = lines_from_bytes(name, bytes);
    char *line;
    int result;
    while ((result = lines_next_content(&lines, &line, error)) > 0) {
        /* To pass over either would drop a certificate from a chain in silence. */
        if (!keys_line_begins_block(line) &&
            (strstr(line, "-----BEGIN ") || strstr(line, "-----END "))) {
            error_invalid(error, "a PEM block must begin with a line of its own, "
                                 "-----BEGIN CERTIFICATE-----");
            result = lines_blame(&lines, error);
        } else if (keys_line_begins_block(line)) {
            result = keys_read_block(&lines, line, keys, error);
        }
        if (result < 0)
            break;
    }
    lines_free(&lines);
    return result;
}

/* DER opens with a SEQUENCE, the digit 0, and has bytes that text does not within a few more. */
static bool looks_like_der(const struct buffer *bytes) {
    const unsigned char *data = (const unsigned char *)bytes->data;
    return bytes->length > 4 && data[0] == 0x30 && data[1] != 0 &&
           (data[1] >= 0x80 || data[2] == 0x02 || data[4] == 0x06);
}

static int der_parse(const char *name, const struct buffer *bytes, struct keys *keys,
                     struct error *error) {
    const unsigned char *start = (const unsigned char *)bytes->data;
    const unsigned char *end = start + bytes->length;
    for (const unsigned char *at = start; at < end;) {
        long offset = at - start;
        int added = der_add(&at, end - at, keys, error);
        if (added == 0)
            return error_invalid(error, "%s: no valid DER certificate or key at byte %ld", name,
                                 offset);
        if (added < 0)
            return -1;
    }
    return 0;
}

int keys_parse(const char *name, const struct buffer *bytes, struct keys *keys,
               struct error *error) {
    size_t before = keys->count;
    if ((looks_like_der(bytes) ? der_parse : pem_parse)(name, bytes, keys, error) < 0)
        return -1;
    if (keys->count == before)
        return error_invalid(error, "%s: no certificate or unencrypted key found, in PEM or DER",
                             name);
    return 0;
}

int keys_load(const char *path, file_reader *reader, struct keys *keys, struct error *error) {
    struct buffer bytes = {0};
    if (reader(path, &bytes, error) < 0)
        return -1;
    int result = keys_parse(path, &bytes, keys, error);
    buffer_free(&bytes);
    return result;
}

void keys_free(struct keys *keys) {
    for (size_t i = 0; i < keys->count; i++) {
        if (keys->items[i].certificate)
            X509_free(keys->items[i].certificate);
        else
            X509_PUBKEY_free(keys->items[i].public_key);
    }
    free(keys->items);
    *keys = (struct keys){0};
}

STACK_OF(X509) *keys_certificates(const char *name, const struct keys *keys, struct error *error) {
    STACK_OF(X509) *certificates = sk_X509_new_null();
    int result = certificates ? 0 : error_memory(error);
    for (size_t i = 0; result == 0 && i < keys->count; i++)
        if (keys->items[i].certificate &&
            !X509_add_cert(certificates, keys->items[i].certificate, X509_ADD_FLAG_UP_REF))
            result = error_memory(error);
    if (result == 0 && sk_X509_num(certificates) == 0)
        result = error_invalid(error, "%s: it holds a key, but no certificate", name);
    if (result == 0)
        return certificates;
    certificates_free(certificates);
    return NULL;
}

STACK_OF(X509) *keys_load_certificates(const char *path, file_reader *reader, struct error *error) {
    struct keys keys = {0};
    STACK_OF(X509) *certificates =
        keys_load(path, reader, &keys, error) < 0 ? NULL : keys_certificates(path, &keys, error);
    keys_free(&keys);
    return certificates;
}
