/* A refusal in words: what happened, and what to do next. */
#pragma once

#include "client/core/ask.h"

/* Each sets the thread's result, and returns PINSTORE_ERROR_VIOLATION. */

/* With a cause, the server had no valid chain for the host. */
int explain_violation(const struct presented *presented, const struct entry *entry, const char *app,
                      const char *cause);
int explain_anchors(const char *host, const char *app, const json_t *policy, const char *cause);
