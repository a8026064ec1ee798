#include "common/date.h"

#include <string.h>
#include <time.h>

_Static_assert(sizeof(time_t) == 8, "dates past 2038 need glibc 2.34 or later on a 32-bit system");

int64_t date_now(void) {
    return time(NULL);
}

int64_t date_add(int64_t date, int64_t seconds) {
    return seconds > DATE_MAX - date ? DATE_MAX : date + seconds;
}

struct date_text date_format(int64_t date) {
    struct date_text out = {""};
    time_t seconds = date;
    if (seconds > DATE_MAX)
        seconds = DATE_MAX;
    if (seconds < 0)
        seconds = 0;
    struct tm parts;
    if (gmtime_r(&seconds, &parts))
        strftime(out.text, sizeof(out.text), "%Y-%m-%dT%H:%M:%SZ", &parts);
    return out;
}

bool date_day_exists(int year, int month, int day) {
    static const int days[] = {31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31};
    bool leap = year % 4 == 0 && (year % 100 != 0 || year % 400 == 0);
    if (month < 1 || month > 12 || day < 1)
        return false;
    if (month == 2 && leap)
        return day <= 29;
    return day <= days[month - 1];
}

/* Reads exactly `digits` digits, then one of `separators` unless that is NULL. */
static bool field_read(const char **text, int digits, const char *separators, int *value) {
    for (*value = 0; digits > 0; digits--, (*text)++) {
        if (**text < '0' || **text > '9')
            return false;
        *value = *value * 10 + (**text - '0');
    }
    return !separators || (**text && strchr(separators, *(*text)++));
}

/* Z, +01:00, +0100 or +01; or nothing, which is UTC too. */
static bool offset_read(const char *text, int *seconds) {
    *seconds = 0;
    if (!*text)
        return true;
    text += *text == ' ';
    if (strcasecmp(text, "Z") == 0 || strcasecmp(text, "UTC") == 0)
        return true;
    if (*text != '+' && *text != '-')
        return false;
    int sign = *text++ == '-' ? -1 : 1;
    int hours, minutes = 0;
    if (!field_read(&text, 2, NULL, &hours))
        return false;
    if (*text) {
        text += *text == ':';
        if (!field_read(&text, 2, NULL, &minutes))
            return false;
    }
    *seconds = sign * (hours * HOUR + minutes * MINUTE);
    return !*text && hours < 24 && minutes < 60;
}

/* What follows the day. Nothing is midnight. */
static bool time_read(const char *text, struct tm *parts, int *offset) {
    *offset = 0;
    if (!*text)
        return true;
    if (!strchr("Tt ", *text++) || !field_read(&text, 2, ":", &parts->tm_hour) ||
        !field_read(&text, 2, NULL, &parts->tm_min))
        return false;
    if (*text == ':') {
        text++;
        if (!field_read(&text, 2, NULL, &parts->tm_sec))
            return false;
        if (*text == '.')
            text += 1 + strspn(text + 1, "0123456789");
    }
    return offset_read(text, offset) && parts->tm_hour < 24 && parts->tm_min < 60 &&
           parts->tm_sec <= 60;
}

bool date_parse(const char *text, int64_t *date) {
    struct tm parts = {0};
    int year, month, offset;
    if (!field_read(&text, 4, "-", &year) || !field_read(&text, 2, "-", &month) ||
        !field_read(&text, 2, NULL, &parts.tm_mday))
        return false;
    if (!time_read(text, &parts, &offset) || !date_day_exists(year, month, parts.tm_mday))
        return false;
    parts.tm_year = year - 1900;
    parts.tm_mon = month - 1;
    *date = (int64_t)timegm(&parts) - offset;
    return *date >= 0 && *date <= DATE_MAX;
}
