/* What the guard does before and during a handshake. struct gnutls_adapter has the contracts. */
#pragma once

#include "client/gnutls/search.h"
#include "client/gnutls/session.h"

bool handshake_opened(gnutls_session_t gnutls, unsigned flags, struct pinstore *store,
                      verifier_finder *verifier_find);
void handshake_closing(gnutls_session_t gnutls);
void handshake_sni_set(gnutls_session_t gnutls, const void *name, size_t length);
void handshake_name_promised(gnutls_session_t gnutls, const char *name);
void handshake_data_promised(gnutls_session_t gnutls, const gnutls_typed_vdata_st *data,
                             unsigned count);
void handshake_secrets_leave(gnutls_session_t gnutls);
gnutls_certificate_verify_function *
handshake_verifier_wrap(gnutls_session_t gnutls, gnutls_certificate_verify_function *verifier);
int handshake_run(gnutls_session_t gnutls, int (*real)(gnutls_session_t gnutls));

/* Needs the lock. Copies what the server has sent, once for each handshake. */
void handshake_take_certificates(struct session *session);
/* Call only where GnuTLS uses the session's credentials too: they may be freed before it is. */
struct trust handshake_trust(const struct session *session);
