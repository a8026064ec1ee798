/* What the commands print. Text from elsewhere goes through here, and never reaches a terminal raw.
 */
#pragma once

#include <limits.h>

#include "common/entry.h"

/* One line of ASCII. */
void output_json(const json_t *value);
/* One line on stdout. */
__attribute__((format(printf, 1, 2))) void output_line(const char *format, ...);
/* An indented line, with its label in a column. */
__attribute__((format(printf, 2, 3))) void output_field(const char *label, const char *format, ...);
/* A field with a line for each string of a JSON list. */
void output_strings(const char *label, const json_t *list);
/* The same for pins, each with its name. `names`, from pin to name, may be NULL. */
void output_pins(const char *label, const json_t *pins, const json_t *names);
/* One line on stderr, after "pinstore: ". */
__attribute__((format(printf, 1, 2))) void output_remark(const char *format, ...);
void output_warnings(const json_t *warnings);
/* The fields of an entry, below a heading that the caller has printed. */
void output_entry(const struct entry *entry);

struct pin_line {
    char text[PIN_TEXT_LENGTH + LIMIT_NAME + 2];
};

/* The pin and its name; with a name of "", that of the system's CA with this key, if any. */
struct pin_line named_pin(const struct pin *pin, const char *name);

struct user_text {
    char text[64];
};

/* "uid 33 www-data" */
struct user_text user_format(long long uid);
/* Of a log line or a sighting. */
const char *program_or_unknown(const json_t *item);

struct span_text {
    char text[32];
};

/* "12 days" */
struct span_text span_format(int64_t seconds);
/* "in 12 days", "3 hours ago" or "never" */
struct span_text span_from_now(int64_t date);
/* "admin", "admin, exempt" and so on. */
const char *entry_kind(const struct entry *entry);
/* From survey_routes(): a sentence on what guards the machine. */
const char *output_guard(const json_t *routes);
/* What to add to that for the runtimes that are wanted, or "". */
const char *output_runtimes(const json_t *routes);
/* A warning for each path of those that is closed to other users. */
void output_closed(const json_t *routes);

struct exception_text {
    char text[4 * PATH_MAX + 256];
};

/* An item of exception_set_to_json(): its path, for whom it holds, and whether the file is gone. */
struct exception_text exception_format(const json_t *exception);
const char *plural(long long count, const char *one, const char *many);

/* A running count on stderr, if that is a terminal. */
void progress_show(const char *verb, size_t count);
void progress_end(void);
