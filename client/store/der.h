/* Where a certificate's key and issuer lie. A TLS library takes far longer to parse the whole. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

struct der {
    const unsigned char *bytes;
    size_t size;
};

/* Gives the SubjectPublicKeyInfo, of which a pin is the hash. It checks nothing else. */
bool der_find_key(struct der certificate, struct der *key);
/* Gives the issuer's Name. */
bool der_find_issuer(struct der certificate, struct der *issuer);
