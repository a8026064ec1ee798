/*
 * Rule 6 for X509_check_host(), by which a program can hold a server to another name than the one
 * that it told OpenSSL. The call names a certificate and no connection. So a guard goes by the
 * open connections that were shown that certificate.
 */
#pragma once

#include "client/openssl/server.h"

/* Round the program's verifier. A name that it checks meanwhile joins the server's checked names.
 */
void name_check_verifier_begin(struct openssl_server *server);
void name_check_verifier_end(struct openssl_server *server);
/* Call once a server has passed. False if memory runs out. */
bool name_check_prepare(const struct openssl_server *server);

/*
 * The program has found that a certificate bears a name. Returns false, and logs and explains that,
 * if it is a server's that fails the pins of that name.
 */
bool name_check_passes(X509 *certificate, const char *name, size_t length);
