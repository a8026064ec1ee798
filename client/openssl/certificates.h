/* OpenSSL's certificates in the core's terms. */
#pragma once

#include "client/core/names.h"
#include "client/store/parameters.h"
#include "common/openssl/certificate.h"

/* Either list may be NULL. False if memory runs out. Call chain_details_free() whatever the result.
 */
bool certificates_describe(const STACK_OF(X509) *served, const STACK_OF(X509) *validated,
                           struct chain_details *details);
/* Fills a zeroed struct. The certificate may be NULL. */
void certificate_read_leaf(const X509 *certificate, struct leaf *leaf);
