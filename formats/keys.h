/* Files of certificates and keys, and PKCS#7 bundles of certificates, in PEM or DER. */
#pragma once

#include "common/openssl/certificate.h"
#include "common/pin.h"
#include "formats/file.h"
#include "formats/lines.h"

struct key {
    X509_PUBKEY *public_key;
    /* NULL for a bare key, a private key or a signing request. */
    X509 *certificate;
};

/* A zeroed one is empty. */
struct keys {
    struct key *items;
    size_t count;
    size_t capacity;
    /* Some came from a PKCS#7 bundle, where the order means nothing. */
    bool unordered;
};

/* Adds the keys in the bytes of a file. To find none is an error. */
int keys_parse(const char *name, const struct buffer *bytes, struct keys *keys,
               struct error *error);
/* The same, reading the file with file_read() or file_read_any(). */
int keys_load(const char *path, file_reader *reader, struct keys *keys, struct error *error);
bool keys_line_begins_block(const char *line);
/* Adds the PEM block that the line just read begins, unless it is of a kind that holds no key. */
int keys_read_block(struct lines *lines, const char *first_line, struct keys *keys,
                    struct error *error);
void keys_free(struct keys *keys);

/* The certificates among the keys, in order, for certificates_free(). To find none is an error. */
STACK_OF(X509) *keys_certificates(const char *name, const struct keys *keys, struct error *error);
/* The same for a file. */
STACK_OF(X509) *keys_load_certificates(const char *path, file_reader *reader, struct error *error);
