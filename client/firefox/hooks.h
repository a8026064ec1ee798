/* The calls from libxul to NSS that pass through the adapter. */
#pragma once

#include <stdbool.h>

/* Puts all of them into libxul's table of imports, or none. Returns what is lacking, or NULL. */
const char *hooks_install(bool is_trial);
/* Whether this thread is judging a private window's connection. */
bool hooks_judge_privately(void);
