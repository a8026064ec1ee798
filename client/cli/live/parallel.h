/* Jobs that mostly wait for the network, many at a time. */
#pragma once

#include <stddef.h>

/* Runs job(0) to job(count - 1). On a terminal, stderr shows "LABEL: 3 of 20" meanwhile. */
void parallel_run(size_t count, void (*job)(size_t number, void *context), void *context,
                  const char *label);
