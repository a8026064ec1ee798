/* The server at the other end of a GnuTLS session, put to the core for its verdict. */
#pragma once

#include "client/core/judge.h"
#include "client/gnutls/search.h"
#include "client/gnutls/session.h"

/* What is taken for granted about a program that has not finished verifying. */
enum assumption {
    /* Only its own anchors count, or the system's if it has none. */
    ASSUME_VERIFIES,
    ASSUME_VERIFIES_NOTHING,
    /* It verifies nothing, and the certificate bears any name that the program may yet check. */
    ASSUME_THE_BEST,
};

/* What a verdict would be. Finding it out logs nothing. */
struct forecast {
    bool refused;
    /* A report-only entry would log it. */
    bool trial_fails;
    bool has_path;
};

/*
 * Finds the rules for the names. It never touches the gnutls_session_t, and `trust` may
 * be NULL. Returns NULL after a failure, which it has put in words.
 */
struct inquiry *inquiry_open(const struct session *session, const struct names *names,
                             struct known *known, const struct trust *trust);
const struct peer_hosts *inquiry_hosts(const struct inquiry *inquiry);
struct forecast inquiry_forecast(struct inquiry *inquiry, enum assumption assumption);
/*
 * Whether the server would pass if what it sent, and the CA that it names, proved a valid path.
 * That is no verdict, and takes no signature to tell. Close the inquiry afterwards.
 */
bool inquiry_looks_genuine(struct inquiry *inquiry);
/* Returns 1 to pass, 0 if not pinned, or a failure that it has put in words and logged. */
int inquiry_judge(struct inquiry *inquiry, enum assumption assumption, enum occasion occasion);
/* Keeps the valid paths in what is known, for a stored session or a name that is added later. */
void inquiry_keep_paths(struct inquiry *inquiry);
/* Takes NULL. */
void inquiry_close(struct inquiry *inquiry);
