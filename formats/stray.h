/* What lies about in a config folder without being part of the config. */
#pragma once

#include <jansson.h>

#include "formats/file.h"

/* As folder_each(), but passes over backups too, and warns of links that lead nowhere. */
int folder_each_in_use(const char *folder, json_t *warnings,
                       int (*visit)(const char *path, const char *name, void *context,
                                    struct error *error),
                       void *context, struct error *error);
