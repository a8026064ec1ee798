#include "common/pin.h"

#include <openssl/evp.h>
#include <string.h>
#include <strings.h>

#include "common/varlink.h"

struct pin_text pin_format(const struct pin *pin) {
    struct pin_text out;
    EVP_EncodeBlock((unsigned char *)out.text, pin->sha256, sizeof(pin->sha256));
    return out;
}

bool pin_decode(const char *text, size_t length, struct pin *pin) {
    /* EVP_DecodeBlock takes = anywhere, and counts the padding as a byte. */
    unsigned char bytes[sizeof(pin->sha256) + 1];
    if (length != PIN_TEXT_LENGTH || memchr(text, '=', length) != text + length - 1 ||
        EVP_DecodeBlock(bytes, (const unsigned char *)text, PIN_TEXT_LENGTH) != sizeof(bytes))
        return false;
    memcpy(pin->sha256, bytes, sizeof(pin->sha256));
    return true;
}

bool pin_is_hex(const char *text, size_t length) {
    size_t digits = 0;
    for (size_t i = 0; i < length; i++) {
        if (OPENSSL_hexchar2int((unsigned char)text[i]) >= 0)
            digits++;
        else if (text[i] != ':')
            return false;
    }
    return digits == 2 * sizeof(struct pin);
}

int pin_parse(const char *text, struct pin *pin, struct error *error) {
    /* Base64 may begin with a slash, so each prefix is tried and the length decides. */
    static const char *const prefixes[] = {"", "sha256/", "sha256//", "pin-sha256="};
    for (size_t i = 0; i < COUNT_OF(prefixes); i++) {
        if (strncasecmp(text, prefixes[i], strlen(prefixes[i])) != 0)
            continue;
        const char *value = text + strlen(prefixes[i]);
        size_t length = strlen(value);
        if (length >= 2 && value[0] == '"' && value[length - 1] == '"') {
            value++;
            length -= 2;
        }
        if (pin_decode(value, length, pin))
            return 0;
        if (pin_is_hex(value, length))
            return error_invalid(
                error, "64 hex digits are usually a certificate's fingerprint, not a pin; "
                       "get the pin with: pinstore pin CERTIFICATE-FILE");
    }
    return error_invalid(error,
                         "\"%.80s\" is not a pin: expected base64 of 32 bytes, which is "
                         "44 characters ending in =",
                         text);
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
    bool hashed =
        length > 0 && EVP_Digest(der, (size_t)length, pin->sha256, NULL, EVP_sha256(), NULL);
    OPENSSL_free(der);
    return hashed ? 0 : error_memory(error);
}

bool pins_contain(const struct pin *pins, size_t count, const struct pin *pin) {
    for (size_t i = 0; i < count; i++)
        if (memcmp(&pins[i], pin, sizeof(*pin)) == 0)
            return true;
    return false;
}

json_t *pins_to_json(const struct pin *pins, size_t count) {
    json_t *list = json_array();
    for (size_t i = 0; i < count; i++) {
        if (json_array_append_new(list, json_string_nocheck(pin_format(&pins[i]).text)) < 0) {
            json_decref(list);
            return NULL;
        }
    }
    return list;
}

int pin_set_add(struct pin_set *set, const struct pin *pin, struct error *error) {
    if (pins_contain(set->pins, set->count, pin))
        return 0;
    if (set->count == LIMIT_PINS)
        return error_set(error, ERROR_LIMIT, "more pins than the limit of %d", LIMIT_PINS);
    set->pins[set->count++] = *pin;
    return 0;
}

int pin_set_add_text(struct pin_set *set, const char *text, struct error *error) {
    struct pin pin;
    return pin_parse(text, &pin, error) < 0 ? -1 : pin_set_add(set, &pin, error);
}

static int pin_from_json(const json_t *value, struct pin *pin, struct error *error) {
    if (!json_is_c_string(value))
        return error_invalid(error, "a pin must be a string of base64");
    return pin_parse(json_string_value(value), pin, error);
}

int pin_set_from_json(const json_t *list, struct pin_set *set, struct error *error) {
    set->count = 0;
    if (list && !json_is_null(list) && !json_is_array(list))
        return error_invalid(error, "pins must be a list");
    for (size_t i = 0; i < json_array_size(list); i++) {
        struct pin pin;
        if (pin_from_json(json_array_get(list, i), &pin, error) < 0 ||
            pin_set_add(set, &pin, error) < 0)
            return -1;
    }
    return 0;
}

int chain_check_length(size_t count, struct error *error) {
    if (count > LIMIT_CHAIN)
        return error_set(error, ERROR_LIMIT, "the chain has %zu certificates; the limit is %d",
                         count, LIMIT_CHAIN);
    return 0;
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

int chain_from_json(const json_t *list, struct chain *chain, struct error *error) {
    if (chain_check_length(json_array_size(list), error) < 0)
        return -1;
    for (chain->count = 0; chain->count < json_array_size(list); chain->count++)
        if (pin_from_json(json_array_get(list, chain->count), &chain->pins[chain->count], error) <
            0)
            return -1;
    return 0;
}

size_t chain_count_matches(const struct chain *chain, const struct pin *pins, size_t count) {
    size_t matches = 0;
    for (size_t i = 0; i < count; i++)
        matches += pins_contain(chain->pins, chain->count, &pins[i]);
    return matches;
}

bool chain_ends_at(const struct chain *chain, const struct pin *anchors, size_t count) {
    return chain->count > 0 && pins_contain(anchors, count, &chain->pins[chain->count - 1]);
}
