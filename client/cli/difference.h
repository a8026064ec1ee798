/* How an entry differs from the one that it replaces, in words. */
#pragma once

#include "common/entry.h"

/* A line on stdout for each thing that is added, dropped or changed. */
void difference_show(const struct entry *before, const struct entry *after);
/* A line on stderr for each thing that is dropped or changed. */
void difference_remark_losses(const struct entry *before, const struct entry *after);
