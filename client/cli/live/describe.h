/* Live servers and their chains, as JSON and in words. Each json_t is NULL if memory runs out. */
#pragma once

#include "client/cli/live/live.h"

/* pin, subject and notAfter. The certificate may be NULL. */
json_t *describe_key(const struct pin *pin, const X509 *certificate);
/* keyType, addresses, trust, trusted, selfSigned, fault, keys and any missingIssuer. */
json_t *describe_chain(const struct live_chain *chain);
/* host, port, starttls, proxied, errors, notes, and chains with describe_chain() of each. */
json_t *describe_server(const struct live_server *server);

struct description {
    char text[900];
};

/* "RSA chain from 192.0.2.1, 192.0.2.2" */
struct description describe_origin(const struct live_chain *chain);
/* "SELF-SIGNED, NOT TRUSTED" and the like, with any fault; "" for a valid chain. */
struct description describe_trust(const struct live_chain *chain);
/* For a chain of TRUST_UNKNOWN_CA: which certificate it lacks, and where that is to be had. */
struct description describe_missing_issuer(const struct live_chain *chain);
