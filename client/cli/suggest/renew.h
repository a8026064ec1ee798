/* suggest --renew: a file of entries again, with new dates and its operators' new roots. */
#pragma once

#include "client/cli/suggest/draft.h"

/* Prints all of the file or none of it. Returns an exit code, or -1. */
int renew_run(struct cli *cli, struct dates dates);
