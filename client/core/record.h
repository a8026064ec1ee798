/* The third step of a verdict: telling the daemon. A private handle tells it nothing. */
#pragma once

#include "client/core/violation.h"

/*
 * Has the daemon log and report a violation, and does not wait for it. A refusal stands whether or
 * not it could be logged. A guard that cannot tell the daemon tells syslog or stderr.
 */
void record_violation(struct pinstore *store, const struct pin_violation *violation);
/* Tells `pinstore learn` of a valid chain. It never waits, and what cannot be sent is lost. */
void record_sighting(struct pinstore *store, const struct presented *presented);
/* For a handshake in which the program named no host. The port may be 0. */
void record_unnamed_sighting(struct pinstore *store, int port);
