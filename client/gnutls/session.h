/* What the guard keeps for each client session. GnuTLS's own pointer for that is the program's. */
#pragma once

#include "client/core/handle.h"
#include "client/core/names.h"
#include "client/gnutls/recent.h"

enum stage {
    STAGE_UNSTARTED,
    STAGE_HANDSHAKING,
    /* The handshake is over, and the program may yet verify it. */
    STAGE_UNJUDGED,
    STAGE_PASSED,
    STAGE_REFUSED,
};

struct session {
    struct session *next;
    gnutls_session_t gnutls;
    struct pinstore *store;
    /* One thread may read while another writes. */
    _Atomic enum stage stage;
    struct names names;
    enum opinion opinion;
    /* The server passed before the handshake was over. */
    bool passed_early;
    /* No data moves through GnuTLS, so the handshake's end is the last gate. */
    bool quic;

    /* A stored session has been given to GnuTLS. Its chain is a list of DER, empty if unknown. */
    bool offered, early_data;
    struct buffer offered_chain;
    enum opinion offered_opinion;
};

/* False if memory runs out. */
bool session_add(gnutls_session_t gnutls, struct pinstore *store);
/* NULL for a server's. */
struct session *session_find(gnutls_session_t gnutls);
void session_remove(struct session *session);

/* The adapter's one lock, which a fork waits for. */
void sessions_lock(void);
void sessions_unlock(void);
