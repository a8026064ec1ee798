/* What the guard does at each of a program's calls to GnuTLS. struct gnutls_adapter describes them.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>

void enforce_closing(void *gnutls);
void enforce_sni_set(void *gnutls, const void *name, size_t length);
void enforce_name_verified(void *gnutls, const void *name, size_t length);
void enforce_quic_set(void *gnutls);
int enforce_handshake(void *gnutls, int (*real)(void *gnutls));
int enforce_transfer(void *gnutls);
void enforce_peer_verified(void *gnutls, unsigned *status);
void enforce_chain_verified(void *list, void **chain, unsigned length, unsigned status);
void enforce_data_stored(void *gnutls, const void *data, size_t size);
bool enforce_may_resume(void *gnutls, const void *data, size_t size);
