/* The names that a connection asks for, and those that a certificate bears. */
#pragma once

#include "client/store/guard_mode.h"
#include "common/buffer.h"
#include "common/host.h"
#include "common/pin.h"

/* A list is a buffer of strings. Text that is empty, too long or holds a NUL is left out. */
void list_add(struct buffer *list, const void *text, size_t length);
/* Walks a list: NULL gives the first, and the end is NULL. */
const char *list_next(const struct buffer *list, const char *item);
bool list_has(const struct buffer *list, const char *text);
/* Whether it has the host name, in any letter case. */
bool list_has_name(const struct buffer *list, const char *name);

/* A zeroed one names no host. */
struct names {
    /* "" for none. SNI allows 255 bytes. */
    char sni[256];
    /* The program accepts a certificate for any one of these. */
    struct buffer verified;
    /* Names that it has found the certificate to bear, by a call that names no connection. */
    struct buffer checked;
    /* Where the program has connected to, as far as that is known. */
    struct endpoint dialled;
};

/* Whether it is the SNI name, or one that is verified or checked. */
bool names_have(const struct names *names, const char *name);
void names_free(struct names *names);

/* The server's own certificate. A zeroed one is absent. */
struct leaf {
    bool present;
    struct pin pin;
    /* The subjectAltName's DNS names and IP addresses, and the subject's common names. */
    struct buffer dns_names, addresses, common_names;
};

/* Takes the 4 or 16 bytes of an iPAddress. */
void leaf_add_address(struct leaf *leaf, const void *bytes, size_t size);
void leaf_free(struct leaf *leaf);
/* Whether memory ran out, so that some of its names are missing. */
bool leaf_is_partial(const struct leaf *leaf);
/* Whether any real client would take the certificate to be for this host. */
bool leaf_bears(const struct leaf *leaf, const struct host *host);
/* The TLS error of a certificate that is not for this host, in OpenSSL's words. */
const char *name_mismatch_text(const struct host *host);

/* For a name with a '*' in its first label, the domain that follows; else false. */
bool wildcard_domain(const char *name, struct host *domain);
