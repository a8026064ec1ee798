/* Reads the config dir. */
#pragma once

#include "daemon/process/options.h"
#include "daemon/store/config.h"

/* ERROR_CONFIG names the first bad file. */
struct config *config_load(const char *folder, int64_t now, struct error *error);
/* The config dir, else the last good config. It writes nothing. */
struct config *config_start(const struct options *options, struct error *error);
