/* Many probes at a time, but few at each address, since servers limit a client's connections. */
#pragma once

#include "client/cli/live/probe.h"

/* Runs each probe, or gives it an error. False if memory runs out, and none has run. */
bool schedule_run(struct probe *probes, size_t count, const struct probe_settings *route,
                  SSL_CTX *context);
