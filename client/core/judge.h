/*
 * The verdict on a TLS connection, for every route and TLS library. It goes in four steps:
 *
 *   gather    client/core/hosts.h      the hosts that the connection may be for, and their pins
 *   decide    client/core/decision.h   for each of them, by common/verdict.h
 *   record    client/core/record.h     the log, reports and `pinstore learn`
 *   explain   client/core/explain.h    a refusal, in words
 *
 * An adapter takes the first step, since the hosts decide what it must find out. judge() takes the
 * other three.
 */
#pragma once

#include "client/core/tls_peer.h"

/* Returns 1 to pass, 0 if not pinned, or a failure that it has put in words and logged. */
int judge(struct tls_peer *peer);
