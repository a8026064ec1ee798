/* The few words in the clear that make a server begin TLS. */
#pragma once

#include "client/cli/live/stream.h"

/* It reads no byte past the server's consent, so whatever follows is left to the handshake. */
int starttls_run(struct stream *stream, struct error *error);

/* One protocol's part. It returns 0 once the server has consented, or -1. */
typedef int starttls_starter(struct stream *stream, struct error *error);

/* starttls_lines.c */
starttls_starter smtp_start, imap_start, pop3_start, ftp_start;
/* starttls_packets.c */
starttls_starter postgres_start, mysql_start, ldap_start;
/* starttls_xmpp.c: as a client or as another server, by the stream's target. */
starttls_starter xmpp_start;
