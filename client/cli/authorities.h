/* The system's CAs, for the names of pins, the ends of chains, and backups. */
#pragma once

#include "common/openssl/certificate.h"

struct authority {
    X509 *certificate;
    struct pin pin;
};

struct authorities {
    const struct authority *items;
    size_t count;
};

/*
 * Those of OpenSSL's default file and folder, which SSL_CERT_FILE and SSL_CERT_DIR move. They are
 * read at the first call, and last as long as the process. What cannot be read is left out.
 */
struct authorities authorities_get(void);
/* Or NULL. */
X509 *authorities_find(const struct pin *pin);
/* Counts the CAs in a regular file among them. */
int authorities_add(const char *path, struct error *error);
void authorities_add_all(const STACK_OF(X509) *certificates);

/* DATE_NEVER if it cannot be read. */
int64_t certificate_not_after(const X509 *certificate);
