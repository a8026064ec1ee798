/* A target's outcome on stdout. */
#pragma once

#include "client/cli/verify/outcome.h"

void outcome_show_text(const struct target_outcome *outcome);
/* One line. */
int outcome_show_json(const struct target_outcome *outcome, const struct sources *sources);
