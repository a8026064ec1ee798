/* The keys of the system's CAs, for telling whether a chain of pins ends at one of them. */
#pragma once

#include "common/buffer.h"
#include "common/pin.h"

/*
 * Fills an empty buffer with an array of pins, from OpenSSL's default file and folders, which
 * SSL_CERT_FILE and SSL_CERT_DIR move. What cannot be read is left out. It lists folders, so a
 * guard may not call it.
 */
int system_cas_read(struct buffer *pins, struct error *error);
bool system_cas_anchor(const struct buffer *pins, const struct chain *chain);

/* OpenSSL finds a CA in a folder only under the hash of its name, such as 4042bcee.0. */
bool is_hashed_certificate_name(const char *name);
