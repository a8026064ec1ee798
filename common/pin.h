/* A pin is the SHA-256 of a SubjectPublicKeyInfo (§2.4). */
#pragma once

#include <jansson.h>
#include <stdbool.h>

#include "common/error.h"
#include "common/limit.h"

enum {
    PIN_TEXT_LENGTH = 44,
};

struct pin {
    unsigned char sha256[32];
};

struct pin_text {
    char text[PIN_TEXT_LENGTH + 1];
};

/* Distinct pins, in the order they were added. */
struct pin_set {
    size_t count;
    struct pin pins[LIMIT_PINS];
};

/* The pins of a validated chain, from the leaf to the trust anchor. */
struct chain {
    size_t count;
    struct pin pins[LIMIT_CHAIN];
};

struct pin_text pin_format(const struct pin *pin);
/* Of one digit; or -1. */
int base64_value(char c);
/* Padded base64 of 32 bytes, and nothing else. */
bool pin_decode(const char *text, size_t length, struct pin *pin);
/*
 * One pin as people type it: bare, sha256/…, sha256//… or pin-sha256="…". It may be unpadded,
 * URL-safe or quoted, and have white space, a comma or a semicolon beside it.
 */
int pin_parse(const char *text, struct pin *pin, struct error *error);
/* Whether the text is 32 bytes in hex, as a certificate's fingerprint is. */
bool pin_is_hex(const char *text, size_t length);

bool pin_equal(const struct pin *a, const struct pin *b);
bool pins_contain(const struct pin *pins, size_t count, const struct pin *pin);
/*
 * Fails if one is the hash of no input, which a broken openssl pipeline prints. This is for pins
 * that a person gives: what is already stored must still load.
 */
int pins_refuse_empty(const struct pin *pins, size_t count, struct error *error);
json_t *pins_to_json(const struct pin *pins, size_t count);

int pin_set_add(struct pin_set *set, const struct pin *pin, struct error *error);
int pin_set_add_text(struct pin_set *set, const char *text, struct error *error);
/* Takes a list of strings, or NULL or null for none. */
int pin_set_from_json(const json_t *list, struct pin_set *set, struct error *error);

int chain_check_length(size_t count, struct error *error);
int chain_from_json(const json_t *list, struct chain *chain, struct error *error);
/* How many of the pins are in the chain. */
size_t chain_count_matches(const struct chain *chain, const struct pin *pins, size_t count);
bool chain_ends_at(const struct chain *chain, const struct pin *anchors, size_t count);
bool chain_equal(const struct chain *a, const struct chain *b);
