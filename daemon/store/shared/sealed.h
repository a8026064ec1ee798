/* Memory that the daemon writes, and that clients can map but not alter. */
#pragma once

#include <pthread.h>
#include <stdbool.h>
#include <stddef.h>

#include "common/error.h"

/* Makes a sealed memfd and maps it, over the pages at `place` unless that is NULL. */
void *sealed_create(const char *name, size_t size, void *place, int *fd, struct error *error);
/* Makes a robust mutex there and locks it, so that the kernel marks it if this thread dies. */
bool sealed_own(pthread_mutex_t *mutex);
