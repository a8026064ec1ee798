/* Which hosts to ask, and on which ports. */
#pragma once

#include "client/cli/live/live.h"
#include "client/cli/verify/demands.h"

/* For a target as typed. A bare host is asked on the ports of its entries. */
int hosts_add_typed(const struct sources *sources, struct live *live, const char *text);
/*
 * For --all. Adds, in order of name, each domain that --app pins; or else each host that the admin
 * has pinned, in a list of their own too, or has exempted from pins. The targets of --at come
 * first, and stand in for the hosts of their entries.
 */
int hosts_add(const struct sources *sources, struct live *live);
