/* A server that Firefox has been shown, put to the core for its verdict. OpenSSL validates it. */
#pragma once

#include <openssl/x509.h>
#include <stdbool.h>

/* Returns 1 to pass, 0 if not pinned, or a failure that it has put in words and logged. */
int server_judge(const char *host, int port, STACK_OF(X509) *served);
/*
 * Whether the chain could pass for a host whose pins, or whose trial, it fails. Firefox would send
 * that host's requests over such a connection, if the server asked for them. Nothing is logged.
 */
bool server_could_pass_for_another(STACK_OF(X509) *served);
/* Whether the host has pins, or that cannot be told. */
bool server_may_be_refused(const char *host);
/* Whether a handshake with this host and certificate has to be seen. It is so if in doubt. */
bool server_is_watched(const char *host, X509 *certificate);
/* For the chain that Firefox has validated, in PEM. It does not wait for the daemon. */
void server_note(const char *host, int port, const char *header, bool is_report_only,
                 const char *chain);
