/*
 * The copy of the config in force, which a start falls back on if the config dir has gone bad.
 * It holds what was loaded, not the files, so it cannot differ from what was in force.
 */
#pragma once

#include "daemon/store/config.h"

/* Fills in config->image. */
int last_good_pack(struct config *config, struct error *error);
/* Makes the image the copy beside the database. Failing that, it leaves no older one if it can. */
int last_good_keep(const char *database, const struct buffer *image, struct error *error);
/* Fills in a zeroed config, and says when the copy was written. */
int last_good_load(const char *database, struct config *config, int64_t *date, struct error *error);
