/*
 * What a private handle does in place of the daemon's Note and Expire. The daemon is only ever
 * asked, and never told.
 */
#pragma once

#include "client/store/parameters.h"
#include "common/header.h"

/* For a well-formed header. Returns an enum pinstore_outcome, or a failure in words. */
int private_note(struct pinstore *store, const struct presented *presented,
                 const struct header *header, unsigned flags);
/* Returns 1 if the handle had noted the host, 0 if not, or a failure in words. */
int private_expire(struct pinstore *store, const char *name);
