/* Which TLS a program has, from the files that it is made of. */
#pragma once

#include <jansson.h>
#include <limits.h>
#include <stdbool.h>

/* A zeroed one has none. */
struct tls_use {
    /* The libraries that the guard covers: OpenSSL 3, GnuTLS, and the OpenSSL inside Node. */
    bool openssl, gnutls, node;
    /* The runtimes that it covers when asked to. */
    bool java, firefox;
    /* Some file is linked with GnuTLS, and so need not find its functions with dlsym(). */
    bool links_gnutls;
    /* NULL, or one that it does not cover, such as "Go's own TLS"; and the file that has it. */
    const char *other;
    char other_file[NAME_MAX + 1];
};

bool tls_use_is_any(const struct tls_use *use);
/* False if the file's name does not tell, and its contents should be added. */
bool tls_use_add_name(struct tls_use *use, const char *path);
/* `scans` is a JSON object that keeps what has been found in each file. */
void tls_use_add_contents(struct tls_use *use, const char *path, int fd, json_t *scans);
