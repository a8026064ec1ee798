/* A violation in words: what happened, and what to do next. */
#pragma once

#include "client/core/ask.h"

/* Sets the thread's result, and returns PINSTORE_ERROR_VIOLATION. */
int explain_violation(const struct presented *presented, const struct entry *entry,
                      const char *app);
