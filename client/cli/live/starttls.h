/* The few words in the clear that make a server begin TLS. */
#pragma once

#include "client/cli/live/stream.h"

/* It reads no byte past the server's consent, so whatever follows is left to the handshake. */
int starttls_run(struct stream *stream, enum starttls starttls, struct error *error);
