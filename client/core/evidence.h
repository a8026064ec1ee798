/* What validating a server's certificates has shown, and how a stored TLS session keeps it. */
#pragma once

#include <stdint.h>

#include "common/buffer.h"
#include "common/paths.h"

struct evidence {
    /* Each was validated as strictly as the guard would. There may be more. */
    struct paths paths;
    /*
     * The program accepts the server with no regard to trusted CAs, as far as the guard sees: it
     * has verification off, a verifier that builds no chain, or a DANE record. To the verdict that
     * is VALIDATOR_GUARD_ALONE, on which rules 4 and 5 turn.
     */
    bool verifies_nothing;
    /* Stands for the report-only entries that the handshake was held against. */
    uint32_t trials;
};

/* Appends it in a few bytes, which only this build of the code may be given to read. */
void evidence_pack(const struct evidence *evidence, struct buffer *bytes);
/* Adds the paths to those that it has, and sets the rest. With too few bytes it does nothing. */
void evidence_unpack(struct evidence *evidence, const void *bytes, size_t size);
