/*
 * The state machine of a session. GnuTLS leaves it to the program to verify: in the handshake,
 * after it, or never. The verdict falls as soon as nothing that the program may yet do could change
 * it, which for nearly every server is inside the handshake.
 *
 *   From         When                                            To
 *   UNSTARTED    the handshake begins                            HANDSHAKING
 *   HANDSHAKING  early data would use a stored session that      REFUSED
 *                fails the pins
 *   HANDSHAKING  the certificates have come, and the program's   verdict_try(): PASSED, REFUSED
 *                verify function, if it has one, has run         or WAITING
 *   HANDSHAKING  the same, where client/gnutls/postponement.h    WAITING
 *                applies
 *   WAITING      the program verifies                            verdict_try() again
 *   WAITING      the program reaches for data or keys            verdict_give(): PASSED or REFUSED
 *   WAITING      the program gives up after its own failure      WAITING; a violation is logged
 *   PASSED       a new name, a revocation, or anchors that       WAITING, and at once
 *                replace provisional ones                        verdict_try()
 *   PASSED       a renegotiation                                 HANDSHAKING
 *
 * Data and keys are to be had only in PASSED, and as early data. REFUSED is final.
 *
 * Each function here needs the session's lock, and none touches the gnutls_session_t. A `trust` may
 * be NULL.
 */
#pragma once

#include "client/gnutls/search.h"
#include "client/gnutls/session.h"

/* Passes or refuses, unless the program's own verification could still change which. */
void verdict_try(struct session *session, const struct trust *trust);
/* Lets the server pass if it can, and never refuses it. */
void verdict_try_pass(struct session *session, const struct trust *trust);
/* Passes or refuses now. A program that has not found the chain valid verifies nothing. */
void verdict_give(struct session *session, const struct trust *trust);
/* Whether that would let the server pass. Nothing is logged, and the verdict still waits. */
bool verdict_would_pass(struct session *session);
/* Call when the handshake fails, and when the session ends. */
void verdict_abandon(struct session *session);
/* A server that has passed must do so again. */
void verdict_reopen(struct session *session);

/*
 * Rule 6: whether the server would do for other names than the session's. Neither changes the
 * stage, and only the second logs a failure.
 */
bool verdict_try_pass_name(struct session *session, const struct names *names);
bool verdict_give_name(struct session *session, const struct names *names);

/* Whether the stored session in `offered` meets the pins. Nothing is logged. */
bool verdict_offer_passes(struct session *session);
/* Early data leaves before the server has shown anything, so the stored session answers for it. */
void verdict_vet_offer(struct session *session, const struct trust *trust);
