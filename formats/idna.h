/* Host names in any spelling (RFC 7469 §2.3, by UTS 46 without the transitional mappings). */
#pragma once

#include "common/host.h"

int idna_canonicalize(const char *text, struct host *host, struct error *error);
