/* A target's outcome on stdout. */
#pragma once

#include "client/cli/verify/outcome.h"

void outcome_show_text(const struct target_outcome *outcome);
/* One line. */
int outcome_show_json(const struct target_outcome *outcome, const struct sources *sources);

/* Prometheus wants each metric's samples together, so they gather in a buffer first. */
int outcome_gather_metrics(const struct target_outcome *outcome, struct buffer *samples,
                           struct error *error);
/* `faults` is how many ways there are in which less is enforced than the admin has set. */
void samples_show(const struct buffer *samples, bool success, int faults);
