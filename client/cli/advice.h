/* Settings that are valid, but will not do what the admin expects. */
#pragma once

#include "common/entry.h"

/*
 * Whether the URI is HTTPS on a host that the entry pins, so that what fails the pins stops the
 * report too. `host` is canonical, and `uri` may be "".
 */
bool report_uri_is_covered(const char *uri, const char *host, bool include_subdomains);
/* Warns of them. `one_chain` if a single chain holds all the entry's pins. */
void advice_on_entry(const struct entry *entry, bool one_chain);
