/* What the fuzz targets share. */
#pragma once

#include <stdlib.h>

#include "common/buffer.h"

#define REQUIRE(condition) ((condition) ? (void)0 : abort())

/* The input is exactly as long as it is, with a NUL after it. */
typedef void fuzz_target(const struct buffer *input);

/*
 * A copy of a sound sample, on the heap and no longer than it is, so that a read past its end is
 * seen. Each four bytes of the input are three of a place, and one to lay over the byte there.
 */
struct buffer sample_spoil(const struct buffer *sample, const struct buffer *input);
/* A path in a folder of this run's own. */
const char *scratch_path(const char *name);
void scratch_write(const char *name, const struct buffer *bytes);
struct buffer scratch_read(const char *name);

/* store.c */
fuzz_target wal_fuzz, pages_fuzz, rows_fuzz, last_good_fuzz;
/* guard.c */
fuzz_target elf_fuzz, session_fuzz, class_fuzz;
