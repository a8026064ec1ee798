/* Spans and dates. */
#include <ctype.h>
#include <string.h>
#include <time.h>

#include "client/cli/typed.h"
#include "common/date.h"
#include "common/text.h"

#define DIGITS "0123456789"

static const char any_form[] = "give a span (90m, 1h30m, 30 days, 6mo), a day (2030-01-31) or a "
                               "date (2030-01-31 12:00 +0100)";

static size_t letters_count(const char *text) {
    size_t count = 0;
    while (isalpha((unsigned char)text[count]))
        count++;
    return count;
}

/* Moves past the word at *at if it is one of `words`, which have a space between them. */
static bool word_take(const char **at, const char *words) {
    size_t length = letters_count(*at);
    for (size_t size; (size = strcspn(words, " ")) > 0; words += size + (words[size] == ' ')) {
        if (size == length && strncasecmp(*at, words, length) == 0) {
            *at += length;
            return true;
        }
    }
    return false;
}

static bool mark_take(const char **at, const char *marks) {
    bool found = **at && strchr(marks, **at);
    *at += found;
    return found;
}

static void space_skip(const char **at) {
    *at += strspn(*at, " \t");
}

/* Moves past up to `most` digits. -1 if there are fewer than `fewest`. */
static int64_t number_take(const char **at, int fewest, int most) {
    int64_t number = 0;
    int count = 0;
    for (; count < most && isdigit((unsigned char)**at); count++)
        number = number * 10 + (*(*at)++ - '0');
    return count < fewest ? -1 : number;
}

/* In seconds, or 0. */
static int unit_take(const char **at) {
    static const struct {
        const char *names;
        int seconds;
    } units[] = {
        {"s sec secs second seconds", 1},   {"m min mins minute minutes", MINUTE},
        {"h hr hrs hour hours", HOUR},      {"d day days", DAY},
        {"w wk wks week weeks", 7 * DAY},   {"mo mos mon month months", 30 * DAY},
        {"y yr yrs year years", 365 * DAY},
    };
    for (size_t i = 0; i < COUNT_OF(units); i++)
        if (word_take(at, units[i].names))
            return units[i].seconds;
    return 0;
}

/* In hundredths, or -1. A third decimal is not read, since 1.000 is a thousand in many places. */
static int64_t amount_take(const char **at) {
    int64_t whole = number_take(at, 1, 12);
    if (whole < 0 || !mark_take(at, "."))
        return whole < 0 ? -1 : whole * 100;
    int64_t tenths = number_take(at, 1, 1);
    return tenths < 0 ? -1 : whole * 100 + tenths * 10 + number_take(at, 0, 1);
}

/* Each of the readers below returns NULL, or what is wrong: any_form if it is not their kind. */

static const char *terms_read(const char **at, int64_t *seconds) {
    int last = INT32_MAX;
    *seconds = 0;
    do {
        int64_t amount = amount_take(at);
        space_skip(at);
        if (amount >= 0 && **at == 'M' && letters_count(*at) == 1)
            return "M may be minutes or months; write min or mo";
        int unit = unit_take(at);
        if (amount < 0 || !unit)
            return amount >= 0 && !**at ? "a number needs a unit, as in 90m or 30d" : any_form;
        if (unit >= last)
            return "give each unit once, and the largest first, as in 1h30m";
        if (amount > DATE_MAX * 100 / unit)
            return "the span is too long";
        *seconds += amount * unit / 100;
        last = unit;
        *at += strspn(*at, " \t,");
        if (strncasecmp(*at, "and ", 4) == 0 && isdigit((unsigned char)(*at)[4]))
            *at += 4;
    } while (isdigit((unsigned char)**at));
    return NULL;
}

static const char *span_read(const char *at, int sign, int64_t *date) {
    int64_t seconds;
    bool ahead = word_take(&at, "in") || mark_take(&at, "+");
    bool back = !ahead && mark_take(&at, "-");
    space_skip(&at);
    const char *fault = terms_read(&at, &seconds);
    if (fault)
        return fault;
    if (strcasecmp(at, "ago") == 0)
        back = true;
    else if (strcasecmp(at, "from now") == 0)
        ahead = true;
    else if (*at)
        return any_form;
    if (sign > 0 ? back : ahead)
        return sign > 0 ? "a span here counts forward from now, not back"
                        : "a span here counts back from now, not forward";
    *date = date_add(date_now(), sign * seconds);
    return NULL;
}

enum date_field {
    YEAR,
    MONTH,
    DAY_OF_MONTH,
    WEEKDAY,
    CLOCK,
    HALF_DAY,
    UTC,
    OFFSET,
    FIELD_COUNT
};

/* The parts of a date, in whatever order they come. CLOCK and OFFSET are in seconds. */
struct fields {
    bool has[FIELD_COUNT];
    int64_t value[FIELD_COUNT];
};

static const char *field_set(struct fields *fields, enum date_field field, int64_t value) {
    if (fields->has[field] || (value < 0 && field != OFFSET))
        return any_form;
    fields->has[field] = true;
    fields->value[field] = value;
    return NULL;
}

/* 12:00, 12:00:00.5, or with `compact` 120000. */
static const char *clock_read(const char **at, bool compact, struct fields *fields) {
    int64_t hours = number_take(at, 1, 2), seconds = 0;
    int64_t minutes = compact || mark_take(at, ":") ? number_take(at, 2, 2) : 0;
    if (compact ? isdigit((unsigned char)**at) : mark_take(at, ":")) {
        seconds = number_take(at, 2, 2);
        if (mark_take(at, "."))
            *at += strspn(*at, DIGITS);
    }
    if (hours < 0 || minutes < 0 || seconds < 0 || isdigit((unsigned char)**at))
        return any_form;
    if (hours > 23 || minutes > 59 || seconds > 60)
        return "there is no such time of day";
    return field_set(fields, CLOCK, hours * HOUR + minutes * MINUTE + seconds);
}

/* 2030-01-31, 2030/1/31, or with `compact` 20300131; and a time that a T joins to it. */
static const char *day_read(const char **at, bool compact, struct fields *fields) {
    for (enum date_field field = YEAR; field <= DAY_OF_MONTH; field++)
        if ((field > YEAR && !compact && !mark_take(at, "-/.")) ||
            field_set(fields, field, number_take(at, 1, field == YEAR ? 4 : 2)))
            return any_form;
    if (word_take(at, "t") || (compact && isdigit((unsigned char)**at)))
        return clock_read(at, strspn(*at, DIGITS) > 2, fields);
    return isdigit((unsigned char)**at) ? any_form : NULL;
}

/* +01:00, +0100 or +1 */
static const char *offset_read(const char **at, struct fields *fields) {
    int sign = *(*at)++ == '-' ? -1 : 1;
    size_t digits = strspn(*at, DIGITS);
    int64_t hours = number_take(at, 1, 2);
    int64_t minutes = digits == 4 || mark_take(at, ":") ? number_take(at, 2, 2) : 0;
    if (hours < 0 || hours > 14 || minutes < 0 || minutes > 59 || isdigit((unsigned char)**at))
        return "give the offset from UTC as +0100 or -05:00";
    return field_set(fields, OFFSET, sign * (hours * HOUR + minutes * MINUTE));
}

static const char *name_read(const char **at, struct fields *fields) {
    static const char *const months[] = {"jan january", "feb february", "mar march",
                                         "apr april",   "may",          "jun june",
                                         "jul july",    "aug august",   "sep sept september",
                                         "oct october", "nov november", "dec december"};
    static const char *const weekdays[] = {"sun sunday",    "mon monday",   "tue tuesday",
                                           "wed wednesday", "thu thursday", "fri friday",
                                           "sat saturday"};
    for (size_t i = 0; i < COUNT_OF(months); i++) {
        if (word_take(at, months[i])) {
            mark_take(at, "-.");
            return field_set(fields, MONTH, (int64_t)i + 1);
        }
    }
    for (size_t i = 0; i < COUNT_OF(weekdays); i++)
        if (word_take(at, weekdays[i]))
            return field_set(fields, WEEKDAY, (int64_t)i);
    if (word_take(at, "am"))
        return field_set(fields, HALF_DAY, 0);
    if (word_take(at, "pm"))
        return field_set(fields, HALF_DAY, 12 * HOUR);
    if (word_take(at, "z utc gmt ut"))
        return fields->value[OFFSET] ? "it has two time zones" : field_set(fields, UTC, 0);
    if (word_take(at, "at"))
        return NULL;
    return fields->has[CLOCK] && letters_count(*at) > 1
               ? "a time zone's name may be ambiguous; give UTC, or an offset such as +0100"
               : any_form;
}

static const char *field_read(const char **at, struct fields *fields) {
    size_t digits = strspn(*at, DIGITS);
    const char *next = *at + digits;
    bool numbers_follow = *next && strchr("-/.", *next) && isdigit((unsigned char)next[1]);
    if (digits == 0)
        return (**at == '+' || **at == '-') && fields->has[CLOCK] ? offset_read(at, fields)
                                                                  : name_read(at, fields);
    if (digits <= 2 && (*next == ':' || word_take(&next, "am pm")))
        return clock_read(at, false, fields);
    if (digits <= 2 && numbers_follow && !fields->has[MONTH])
        return strpbrk(next + 1, "-/.")
                   ? "the order of day and month is ambiguous; put the year first, as in 2030-01-31"
                   : any_form;
    if (digits == 8 || digits == 14 || (digits == 4 && numbers_follow))
        return day_read(at, digits > 4, fields);
    if (digits == 4)
        return field_set(fields, YEAR, number_take(at, 4, 4));
    if (digits > 2 || field_set(fields, DAY_OF_MONTH, number_take(at, 1, 2)))
        return any_form;
    if (!word_take(at, "st nd rd th"))
        mark_take(at, "-.");
    return NULL;
}

static const char *fields_resolve(const struct fields *fields, int64_t *date) {
    const int64_t *value = fields->value;
    int64_t clock = value[CLOCK];
    if (!fields->has[YEAR] || !fields->has[MONTH] || !fields->has[DAY_OF_MONTH])
        return any_form;
    if (!date_day_exists((int)value[YEAR], (int)value[MONTH], (int)value[DAY_OF_MONTH]))
        return "there is no such day";
    if (fields->has[HALF_DAY] && (clock < HOUR || clock >= 13 * HOUR))
        return "with AM or PM, the hour is from 1 to 12";
    if (fields->has[HALF_DAY])
        clock = clock % (12 * HOUR) + value[HALF_DAY];
    struct tm day = {.tm_year = (int)value[YEAR] - 1900,
                     .tm_mon = (int)value[MONTH] - 1,
                     .tm_mday = (int)value[DAY_OF_MONTH]};
    *date = (int64_t)timegm(&day) + clock - value[OFFSET];
    if (fields->has[WEEKDAY] && value[WEEKDAY] != day.tm_wday)
        return "that day falls on another day of the week";
    return *date < 0 || *date > DATE_MAX ? "the year must be from 1970 to 9999" : NULL;
}

/* What openssl, certtool and curl -v print before a certificate's dates. */
static const char *label_skip(const char *text) {
    static const char *const labels[] = {"notAfter", "notBefore", "Not After", "Not Before",
                                         "expire date"};
    for (size_t i = 0; i < COUNT_OF(labels); i++)
        if (strncasecmp(text, labels[i], strlen(labels[i])) == 0)
            return text + strlen(labels[i]) + strspn(text + strlen(labels[i]), " :=");
    return text;
}

static const char *date_read(const char *text, int64_t *date) {
    struct fields fields = {0};
    for (const char *at = label_skip(text); *at; at += strspn(at, " \t,")) {
        const char *fault = field_read(&at, &fields);
        if (fault)
            return fault;
    }
    return fields_resolve(&fields, date);
}

static const char *when_read(const char *text, int sign, int64_t *date) {
    if (date_parse(text, date) || (*text == '@' && text_to_number(text + 1, DATE_MAX, date)))
        return NULL;
    const char *as_date = date_read(text, date);
    const char *as_span = as_date ? span_read(text, sign, date) : NULL;
    return as_span == any_form ? as_date : as_span;
}

int typed_when(const char *text, int sign, int64_t *date, struct error *error) {
    char *copy = strdup(text);
    if (!copy)
        return error_memory(error);
    const char *fault = when_read(text_trim(copy), sign, date);
    free(copy);
    return fault ? error_invalid(error, "\"%.60s\" is not a time: %s", text, fault) : 0;
}

int typed_span(const char *text, int64_t *seconds, struct error *error) {
    const char *at = text;
    if (text_to_number(text, DATE_MAX, seconds))
        return 0;
    space_skip(&at);
    const char *fault = terms_read(&at, seconds);
    if (!fault && !*at)
        return 0;
    return error_invalid(error, "\"%.60s\" is not a span: %s", text,
                         fault && fault != any_form ? fault : "give one such as 30s or 2m");
}
