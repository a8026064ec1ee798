/* The server at the other end of a GnuTLS session, put to the core for its verdict. */
#pragma once

#include "client/core/judge.h"
#include "client/gnutls/session.h"

struct inquiry {
    enum occasion occasion;
    /* A list of DER, with the leaf first. */
    const struct buffer *served;
    bool verifies_nothing;

    /* Afterwards: whether there was a valid path, and whether an app's anchors applied. */
    bool had_path, had_policy;
};

/* Returns as judge() does. */
int server_judge(struct session *session, struct inquiry *inquiry);
/* Fills a zeroed list with what the server sent. */
void server_read_chain(gnutls_session_t gnutls, struct buffer *served);
