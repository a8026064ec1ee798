/* For "did you mean". */
#pragma once

#include <stddef.h>

/*
 * How many insertions, deletions, changes and swaps of neighbours turn one word into the other,
 * whatever their case. SIZE_MAX if `known` is longer than 63 bytes.
 */
size_t spelling_distance(const char *typed, const char *known);
