/*
 * The evidence is kept in the TLS session, for unpinned hosts too, because a resumed handshake
 * verifies nothing and the pins may have changed by then. Two guards in one process share it.
 */
#pragma once

#include <openssl/ssl.h>

#include "client/core/server.h"

/* `handshake` stands for the handshake that made the session. */
bool session_save(SSL_SESSION *session, uint64_t handshake, const struct evidence *evidence);
/* Adds what the session has. Unless `handshake` is 0, only if that handshake saved it. */
void session_load(SSL_SESSION *session, uint64_t handshake, struct evidence *evidence);
