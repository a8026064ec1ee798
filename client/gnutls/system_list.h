/* The system's CAs, as GnuTLS holds them. */
#pragma once

#include <gnutls/x509.h>

#include "client/store/handle.h"

/* They are loaded on first use, and last as long as the store. NULL if memory runs out. */
gnutls_x509_trust_list_t system_list_of(struct pinstore *store);
