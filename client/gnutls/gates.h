/* The ways to a session's data and keys. struct gnutls_adapter has the contracts. */
#pragma once

#include "client/gnutls/session.h"

int gates_pass(gnutls_session_t gnutls);
bool gates_would_pass(gnutls_session_t gnutls);
void gates_mask_secret(gnutls_session_t gnutls, gnutls_datum_t *secret);
void gates_data_stored(gnutls_session_t gnutls, const void *data, size_t size);
gnutls_keylog_func gates_keylog_wrap(gnutls_session_t gnutls, gnutls_keylog_func keylog);
gnutls_keylog_func gates_keylog_unwrap(gnutls_session_t gnutls, gnutls_keylog_func keylog);

/* Call without the lock. If the server would pass, the program's key log gets what was withheld. */
void gates_release_secrets(struct session *session);
