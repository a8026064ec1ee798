#include "common/pin.h"

#include <ctype.h>
#include <string.h>
#include <strings.h>

#include "common/varlink.h"

/* Not libcrypto's base64, since the client's core must load beside any TLS library. */
static const char base64[] = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";

struct pin_text pin_format(const struct pin *pin) {
    struct pin_text out = {.text[PIN_TEXT_LENGTH - 1] = '='};
    for (size_t i = 0; i < PIN_TEXT_LENGTH - 1; i++) {
        size_t byte = i * 6 / 8;
        unsigned pair = (unsigned)pin->sha256[byte] << 8 |
                        (byte + 1 < sizeof(pin->sha256) ? pin->sha256[byte + 1] : 0);
        out.text[i] = base64[pair >> (10 - i * 6 % 8) & 63];
    }
    return out;
}

int base64_value(char c) {
    if (c >= 'A' && c <= 'Z')
        return c - 'A';
    if (c >= 'a' && c <= 'z')
        return c - 'a' + 26;
    if (c >= '0' && c <= '9')
        return c - '0' + 52;
    if (c == '+')
        return 62;
    if (c == '/')
        return 63;
    return -1;
}

bool pin_decode(const char *text, size_t length, struct pin *pin) {
    struct pin decoded;
    unsigned bits = 0, held = 0, count = 0;
    if (length != PIN_TEXT_LENGTH || text[length - 1] != '=')
        return false;
    for (size_t i = 0; i < length - 1; i++) {
        int value = base64_value(text[i]);
        if (value < 0)
            return false;
        bits = bits << 6 | (unsigned)value;
        held += 6;
        if (held >= 8) {
            held -= 8;
            decoded.sha256[count++] = (unsigned char)(bits >> held);
        }
    }
    *pin = decoded;
    return true;
}

bool pin_is_hex(const char *text, size_t length) {
    size_t digits = 0;
    for (size_t i = 0; i < length; i++) {
        if (isxdigit((unsigned char)text[i]))
            digits++;
        else if (text[i] != ':')
            return false;
    }
    return digits == 2 * sizeof(struct pin);
}

struct slice {
    const char *text;
    size_t length;
};

/* Cuts white space, quotes and a list's punctuation from both ends. */
static struct slice slice_strip(struct slice slice) {
    static const char *const marks[] = {" ",      "\t",     "\r",     "\n",     ",",      ";",
                                        "\"",     "'",      "`",      "\u2018", "\u2019", "\u201c",
                                        "\u201d", "\u201e", "\u00a0", "\ufeff"};
    for (size_t before = 0; before != slice.length;) {
        before = slice.length;
        for (size_t i = 0; i < COUNT_OF(marks); i++) {
            size_t size = strlen(marks[i]);
            if (slice.length >= size && memcmp(slice.text, marks[i], size) == 0)
                slice = (struct slice){slice.text + size, slice.length - size};
            if (slice.length >= size &&
                memcmp(slice.text + slice.length - size, marks[i], size) == 0)
                slice.length -= size;
        }
    }
    return slice;
}

/*
 * Base64 of either alphabet, padded or not. The bits to spare must be 0, as every encoder leaves
 * them: with no padding, nothing else tells a pin from any 43 letters.
 */
static bool loose_decode(struct slice slice, struct pin *pin) {
    enum {
        DIGITS = PIN_TEXT_LENGTH - 1
    };
    struct pin_text standard = {.text[DIGITS] = '='};
    if (slice.length != DIGITS && (slice.length != PIN_TEXT_LENGTH || slice.text[DIGITS] != '='))
        return false;
    bool url_safe = !memchr(slice.text, '+', DIGITS) && !memchr(slice.text, '/', DIGITS);
    for (size_t i = 0; i < DIGITS; i++) {
        char c = slice.text[i];
        if (url_safe && c == '-')
            c = '+';
        else if (url_safe && c == '_')
            c = '/';
        standard.text[i] = c;
    }
    /* The prefix is base64 too, and with most of a pin it has the length of a whole one. */
    if (strncasecmp(slice.text, "sha256", 6) == 0)
        return false;
    if (base64_value(standard.text[DIGITS - 1]) % 4 != 0)
        return false;
    return pin_decode(standard.text, PIN_TEXT_LENGTH, pin);
}

int pin_parse(const char *text, struct pin *pin, struct error *error) {
    /* Base64 may begin with a slash, so each prefix is tried and the length decides. */
    static const char *const prefixes[] = {"",        "sha256/",     "sha256//",
                                           "sha256-", "pin-sha256=", "pin-sha256:"};
    struct slice given = {text, strlen(text)};
    if (pin_decode(given.text, given.length, pin))
        return 0;
    given = slice_strip(given);
    if (given.length == strlen("sha256/") + PIN_TEXT_LENGTH - 1 &&
        strncasecmp(given.text, "sha256//", 8) == 0 && given.text[given.length - 1] != '=')
        return error_invalid(error,
                             "\"%.80s\" is not a pin if it is in curl's form, since it is cut "
                             "short; if it is whole and begins with /, end it with =",
                             text);
    for (size_t i = 0; i < COUNT_OF(prefixes); i++) {
        size_t size = strlen(prefixes[i]);
        if (given.length < size || strncasecmp(given.text, prefixes[i], size) != 0)
            continue;
        struct slice value = slice_strip((struct slice){given.text + size, given.length - size});
        if (pin_decode(value.text, value.length, pin) || loose_decode(value, pin))
            return 0;
        if (pin_is_hex(value.text, value.length))
            return error_invalid(
                error, "64 hex digits are usually a certificate's fingerprint, not a pin; "
                       "get the pin with: pinstore pin CERTIFICATE-FILE");
    }
    return error_invalid(error,
                         "\"%.80s\" is not a pin: expected base64 of 32 bytes, which is "
                         "44 characters ending in =",
                         text);
}

bool pin_equal(const struct pin *a, const struct pin *b) {
    return memcmp(a, b, sizeof(*a)) == 0;
}

bool pins_contain(const struct pin *pins, size_t count, const struct pin *pin) {
    for (size_t i = 0; i < count; i++)
        if (pin_equal(&pins[i], pin))
            return true;
    return false;
}

int pins_refuse_empty(const struct pin *pins, size_t count, struct error *error) {
    static const char *const hashes[][2] = {
        {"47DEQpj8HBSa+/TImW+5JCeuQeRkm5NMpJWZG3hSuFU=", "empty input"},
        {"AbpHGcgLb+kRsJGnwFEktk7uzpZOCcBY74+YBdrKVGs=", "empty input with a newline"},
    };
    for (size_t i = 0; i < COUNT_OF(hashes); i++) {
        struct pin pin;
        if (pin_decode(hashes[i][0], PIN_TEXT_LENGTH, &pin) && pins_contain(pins, count, &pin))
            return error_invalid(error,
                                 "%s is the SHA-256 of %s, not of a key: a step of the command "
                                 "that made it failed; get the pin with: pinstore pin FILE",
                                 hashes[i][0], hashes[i][1]);
    }
    return 0;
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
    if (pin_parse(text, &pin, error) < 0)
        return -1;
    return pin_set_add(set, &pin, error);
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
        if (pins_contain(chain->pins, chain->count, &pins[i]))
            matches++;
    return matches;
}

bool chain_ends_at(const struct chain *chain, const struct pin *anchors, size_t count) {
    return chain->count > 0 && pins_contain(anchors, count, &chain->pins[chain->count - 1]);
}

bool chain_equal(const struct chain *a, const struct chain *b) {
    return a->count == b->count && memcmp(a->pins, b->pins, a->count * sizeof(*a->pins)) == 0;
}
