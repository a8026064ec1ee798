/*
 * Certificates that the program has lately shown us apart from any session, by what they go with:
 * the anchors that its own trust list has for a leaf, or the chain of a session that it has stored.
 */
#pragma once

#include <gnutls/gnutls.h>

#include "common/buffer.h"

/* What the program made of a server's chain. */
enum opinion {
    OPINION_NONE,
    OPINION_VALID,
    OPINION_INVALID,
};

/* Takes the list of DER. The oldest is forgotten. */
void recent_keep(const gnutls_datum_t *key, enum opinion opinion, struct buffer *list);
/* Adds to the list. False if the key is not known. */
bool recent_find(const gnutls_datum_t *key, enum opinion *opinion, struct buffer *list);
