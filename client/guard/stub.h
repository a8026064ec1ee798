/* What each kind of stub provides. A stub is a guest in every process: see docs/guard.md. */
#pragma once

#include "client/guard/interface.h"

#define WEAK __attribute__((weak))

extern const struct route stub_route;
/* Call before the route is used: another library's constructor may make a context before ours runs.
 */
void stub_settle(void);
/* Whether the admin has told this stub to leave the program alone. Safe in a signal handler. */
bool stub_is_excepted(void);
/* Whether Java is to be guarded too. Only a preloaded stub has this. */
bool stub_wants_java(void);

/* The machine's preloaded stub exports this. It returns its route, or NULL if it is excepted. */
EXPORTED WEAK const struct route *pinstore_machine_route_2(void);
