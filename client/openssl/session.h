/*
 * A resumed handshake verifies nothing, and the pins may have changed by then. So the evidence
 * travels with the TLS session, in its ticket data, for unpinned hosts too. A program can write
 * there, and so can whoever holds a stored session. The evidence is therefore believed only if this
 * process, or one that it was forked from, has sealed it. Any other process must validate the
 * server's certificates again.
 */
#pragma once

#include <openssl/ssl.h>

#include "client/core/evidence.h"

/*
 * `handshake` stands for the handshake that made the session, and `leaf` is the server's key.
 * `served` is its chain, or NULL to add no certificates. Ticket data of the program's own is left
 * as it is. If nothing can be saved, a pinned host gets a full handshake next time.
 */
void session_save(SSL_SESSION *session, uint64_t handshake, const struct pin *leaf,
                  const struct evidence *evidence, const STACK_OF(X509) *served);
/*
 * Adds the evidence that was sealed for this key. Unless `handshake` is 0, it does so only if that
 * handshake saved it, as another guard in the process may have.
 */
void session_load(SSL_SESSION *session, uint64_t handshake, const struct pin *leaf,
                  struct evidence *evidence);
/* The certificates that follow the server's own, for certificates_free(); or NULL. */
STACK_OF(X509) *session_certificates(SSL_SESSION *session);
