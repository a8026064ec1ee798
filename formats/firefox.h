/* SiteSecurityServiceState.txt, from Firefox up to version 77. */
#pragma once

#include "formats/sink.h"

bool firefox_recognizes(const char *line);
int firefox_read_line(char *line, struct sink *sink, struct error *error);
