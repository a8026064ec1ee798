/* Hosts, pins, headers, times and files as people type them. */
#pragma once

#include <stdint.h>

#include "common/host.h"
#include "common/openssl/certificate.h"

/* A URL, or a name with any port and path. Unless it is NULL, `port` gets the port, or 0. */
int typed_host(const char *text, struct host *host, int *port, struct error *error);
int typed_port(const char *text, int *port, struct error *error);
/* A span, which is added to now with the given sign; or a date, in UTC unless it gives a zone. */
int typed_when(const char *text, int sign, int64_t *date, struct error *error);
/* A span alone. A bare number is seconds. */
int typed_span(const char *text, int64_t *seconds, struct error *error);
/* Adds one pin or several, out of whatever a tool or a file puts round them. May print a warning.
 */
int typed_pins(const char *text, struct pin_set *set, struct error *error);
/*
 * A pinning header's value, for free(), from itself, a response or a server's config. `report_only`
 * says which header is wanted, and is set if the name is Report-Only. May print a warning.
 */
char *typed_header(const char *text, bool *report_only, struct error *error);

struct typed_chain {
    const char *path;
    /* The file's certificates from the leaf up; and the same, then their issuers in the system. */
    STACK_OF(X509) *given, *whole;
    struct chain given_pins, pins;
    /* If the chain still stops short of a root, the name of the issuer that it lacks. Else "". */
    struct subject_text missing;
};

/* Call typed_chain_free() whatever the result. */
int typed_chain(const char *path, struct typed_chain *chain, struct error *error);
/* For a chain that lacks an issuer and meets no pin: says why there is no verdict. Returns -1. */
int typed_chain_refuse(const struct typed_chain *chain, struct error *error);
void typed_chain_free(struct typed_chain *chain);
