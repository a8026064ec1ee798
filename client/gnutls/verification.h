/*
 * What the guard learns from the program's own verification. struct gnutls_adapter has the
 * contracts.
 */
#pragma once

#include "client/guard/interface_gnutls.h"

void *verification_of_peer_begin(gnutls_session_t gnutls, const gnutls_typed_vdata_st *data,
                                 unsigned count);
void verification_of_peer_end(gnutls_session_t gnutls, void *outer, unsigned *status);
int verification_by_list(const struct list_call *call,
                         int (*real)(const struct list_call *call, void *context), void *context);
/* Takes the result of a trust list's verification afterwards, for a stub that cannot watch it. */
void verification_by_list_unwatched(const struct list_call *call);
void verification_by_name(gnutls_x509_crt_t leaf, const void *name, size_t length, unsigned status);
bool verification_of_host(gnutls_x509_crt_t certificate, const char *name);
void verification_by_array(const struct array_call *call);
