/* A stored session that the program wants to offer. One that fails the pins is not given to GnuTLS.
 */
#pragma once

#include "client/gnutls/session.h"

/* Whether the bytes are to go on to gnutls_session_set_data() now. */
bool offer_admit(gnutls_session_t gnutls, const void *data, size_t size);
/*
 * Call without the lock, once the host has a name or it is too late for one. A stored session that
 * was held back until then is admitted or dropped.
 */
void offer_release(struct session *session);
