/* Dates are whole seconds since 1970, UTC. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

enum {
    MINUTE = 60,
    HOUR = 60 * MINUTE,
    DAY = 24 * HOUR,
};

#define DATE_NEVER INT64_MAX
/* 9999-12-31T23:59:59Z, the last that RFC 3339 can write. */
#define DATE_MAX INT64_C(253402300799)

struct date_text {
    char text[sizeof("2000-01-01T00:00:00Z")];
};

int64_t date_now(void);
/* The sum, held to DATE_MAX. */
int64_t date_add(int64_t date, int64_t seconds);
/* RFC 3339, in UTC. */
struct date_text date_format(int64_t date);
/*
 * RFC 3339, with any offset. The time, its seconds, its offset and that one's colon may be left
 * out. A fraction of a second is dropped.
 */
bool date_parse(const char *text, int64_t *date);
bool date_day_exists(int year, int month, int day);
