/* The CAs that Firefox knows, from NSS: those built in, the user's and the admin's. */
#pragma once

#include <openssl/x509.h>
#include <stdbool.h>

/*
 * Adds to `trusted` those that may have issued one of the certificates, or one another; and to
 * `certificates` such ones that it knows and does not trust. False if memory runs out.
 */
bool firefox_anchors_find(STACK_OF(X509) *certificates, STACK_OF(X509) *trusted);
