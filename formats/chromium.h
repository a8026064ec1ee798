/* A preload list in Chromium's format: NAME.json names keys that NAME.pins gives. */
#pragma once

#include "formats/lines.h"
#include "formats/sink.h"

enum {
    CHROMIUM_LIFETIME_DAYS = 70,
};

/*
 * Sets `expiration` to when the list stops being enforced: DATE_NEVER if it has no timestamp.
 * An entry that excludes a host from the list's pins arrives as an exemption.
 */
int chromium_read(struct lines *list, struct lines *keys, int64_t now, struct sink *sink,
                  int64_t *expiration, struct error *error);
