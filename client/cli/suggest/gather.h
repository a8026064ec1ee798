/* Each returns an exit code, or -1. What it has found is good for any exit code. */
#pragma once

#include "client/cli/suggest/findings.h"

/* Asks the command's operands. */
int gather_live(struct cli *cli, struct findings *findings);
/* Reads the record of learn, and with --confirm asks about what only outsiders saw. */
int gather_learned(struct cli *cli, struct findings *findings);
