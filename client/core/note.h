/*
 * Noting a site's header (RFC 7469 §2.5), and expiring what it noted. Each function returns what
 * its public namesake does: pinstore_note() or pinstore_expire().
 */
#pragma once

#include "client/core/tls_peer.h"

/* For paths that have been validated. The daemon holds them against the pins in force. */
int note_header(struct pinstore *store, const struct presented *presented, const char *header,
                unsigned flags);
/* For a connection's first host. It leaves only the trusted paths in the evidence. */
int note_connection(struct tls_peer *peer, const char *header, unsigned flags);

int note_expire(struct pinstore *store, const char *host);
