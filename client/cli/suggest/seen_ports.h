/* Which of the ports that a host was seen on will be there to ask tomorrow. */
#pragma once

#include "client/cli/suggest/findings.h"

/* Takes them from a list of the host's sightings, and warns of those that it leaves out. */
void seen_ports_add(struct findings *findings, const char *host, const json_t *sightings);
