#include "formats/spelling.h"

#include <stdbool.h>
#include <stdint.h>
#include <string.h>
#include <strings.h>

#include "common/limit.h"

static size_t least_of(size_t a, size_t b) {
    return a < b ? a : b;
}

static bool same_letter(const char *a, const char *b) {
    return strncasecmp(a, b, 1) == 0;
}

size_t spelling_distance(const char *typed, const char *known) {
    size_t rows[3][64] = {{0}}, length = strlen(known), i = 0;
    if (length >= COUNT_OF(rows[0]))
        return SIZE_MAX;
    for (size_t j = 0; j <= length; j++)
        rows[0][j] = j;
    for (; typed[i]; i++) {
        const size_t *last = rows[i % 3], *before = rows[(i + 2) % 3];
        size_t *row = rows[(i + 1) % 3];
        row[0] = i + 1;
        for (size_t j = 0; j < length; j++) {
            row[j + 1] = least_of(least_of(row[j], last[j + 1]) + 1,
                                  last[j] + !same_letter(typed + i, known + j));
            if (i > 0 && j > 0 && same_letter(typed + i, known + j - 1) &&
                same_letter(typed + i - 1, known + j))
                row[j + 1] = least_of(row[j + 1], before[j - 1] + 1);
        }
    }
    return rows[i % 3][length];
}
