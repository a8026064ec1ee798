/*
 * Many programs verify once the handshake is over. A verdict inside it would then validate the
 * chain a second time, which nearly doubles the cost. So where the process's last session was
 * verified in that way, a server that looks genuine waits for the program's verification, and uses
 * the path that it finds.
 *
 * If anything else comes first, the verdict is tried as it would have been in the handshake, with
 * the same trust list. The stub says when that is about to be freed.
 */
#pragma once

#include "client/gnutls/session.h"

/*
 * Call in the verify function of a session that has none of the program's. False if the verdict
 * cannot wait, as when the client is about to show a certificate. These three need the lock.
 */
bool postponement_begin(struct session *session, gnutls_certificate_credentials_t credentials);
/* The program has verified the session's peer. */
void postponement_note_verification(struct session *session);
/* Call before anything else that needs the verdict. Its context is unused. */
void postponement_end(struct session *session, void *context);

void postponement_credentials_freeing(gnutls_certificate_credentials_t credentials);
