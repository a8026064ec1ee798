/*
 * What was known of the server of each session that the program has lately stored. GnuTLS shows a
 * stored session's certificates only once it has been resumed, which is too late for early data.
 * These are facts, and are held against the pins again whenever the session is offered.
 */
#pragma once

#include "client/gnutls/known.h"

/* Keeps a copy for the session that is stored as these bytes. The oldest is forgotten. */
void stored_keep(const void *data, size_t size, const struct known *known);
/* Fills a zeroed struct with a copy, or leaves it so if the bytes are not known. */
void stored_find(const void *data, size_t size, struct known *known);
