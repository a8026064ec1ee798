/*
 * Rule 6 for the calls by which a program holds a certificate to a name of its own. They name no
 * session, so the guard goes by the open sessions that were shown that certificate.
 */
#pragma once

#include <gnutls/x509.h>
#include <stdbool.h>

/*
 * The program has found that a certificate bears a name. Returns false, and logs and explains that,
 * if it is a server's that fails the pins of that name.
 */
bool name_check_passes(gnutls_x509_crt_t certificate, const char *name);
