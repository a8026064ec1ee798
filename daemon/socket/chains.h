/* The chains in a call, which may be given as pins, as certificates, or as both. */
#pragma once

#include "common/paths.h"
#include "daemon/socket/call.h"

/* Checks a parameter that is a list of PEM against the limits. */
int chains_check_pem(struct call *call, const char *parameter);
/*
 * Sets call->chain, and gives each of otherChains its pins. Where a chain is given both ways, the
 * two must agree.
 */
int chains_settle(struct call *call);
/* The part of that which concerns otherChains. */
int chains_settle_others(struct call *call);
/* After that: call->chain, and then otherChains. */
int chains_get(struct call *call, struct paths *paths);
