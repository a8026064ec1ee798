/* A private handle's notes. The daemon is only ever asked, and never told. */
#pragma once

#include "client/core/ask.h"
#include "common/header.h"

/* For a well-formed header. Returns as pinstore_note() does. */
int private_note(struct pinstore *store, const struct presented *presented,
                 const struct header *header, unsigned flags);
/* Returns as pinstore_expire() does. */
int private_expire(struct pinstore *store, const char *name);
