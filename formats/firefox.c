#include "formats/firefox.h"

#include <string.h>

#include "common/date.h"
#include "common/rule.h"
#include "common/text.h"

enum {
    STATE_PINNED = 1,
};

bool firefox_recognizes(const char *line) {
    return strcasestr(line, ":HPKP") || strcasestr(line, ":HSTS");
}

/* EXPIRY-MILLISECONDS,STATE,SUBDOMAINS,PINS. A row in another state gets no pins. */
static int value_read(char *value, struct entry *entry, struct pin_set *pins, struct error *error) {
    char *fields[3];
    for (size_t i = 0; i < COUNT_OF(fields); i++)
        fields[i] = strsep(&value, ",");
    int64_t expiry, state, subdomains;
    if (!value || !text_to_number(text_trim(fields[0]), INT64_MAX, &expiry) ||
        !text_to_number(text_trim(fields[1]), INT64_MAX, &state) ||
        !text_to_number(text_trim(fields[2]), 1, &subdomains))
        return error_invalid(error, "expected the value EXPIRY,STATE,0|1,PINS");
    entry->expiration_date = date_add(0, expiry / 1000);
    entry->include_subdomains = subdomains;
    for (value = text_trim(value); state == STATE_PINNED && *value; value += PIN_TEXT_LENGTH) {
        struct pin pin;
        if (!pin_decode(value, strnlen(value, PIN_TEXT_LENGTH), &pin))
            return error_invalid(error, "\"%.44s\" is not a pin: expected base64 of 32 bytes",
                                 value);
        if (pin_set_add(pins, &pin, error) < 0)
            return -1;
    }
    entry->pin_count = pins->count;
    return 0;
}

int firefox_read_line(char *line, struct sink *sink, struct error *error) {
    char *fields[3], *value = NULL;
    for (size_t i = 0; i < COUNT_OF(fields); i++)
        fields[i] = strtok_r(i ? NULL : line, " \t", &value);
    if (fields[2] && text_ends_with(fields[0], ":HSTS")) {
        sink->skipped[SKIP_HSTS]++;
        return 0;
    }
    int64_t score, last_access;
    if (!fields[2] || !text_ends_with(fields[0], ":HPKP") ||
        !text_to_number(fields[1], INT64_MAX, &score) ||
        !text_to_number(fields[2], DATE_MAX / DAY, &last_access))
        return error_invalid(
            error, "expected Firefox's HOST:HPKP, score, day and value, with tabs between");

    *strrchr(fields[0], ':') = '\0';
    char *attributes = fields[0];
    const char *host = strsep(&attributes, "^");
    struct pin_set pins = {0};
    struct entry entry = {.host = host,
                          .partition = attributes ? attributes : "",
                          .report_uri = "",
                          .pins = pins.pins,
                          .source = SOURCE_NOTED};
    if (value_read(value, &entry, &pins, error) < 0)
        return -1;
    /*
     * Firefox kept no pin date. The day of the last access stands in for it, moved later if
     * need be so that the usual cap leaves the expiry as it is.
     */
    entry.pin_date = last_access * DAY;
    if (entry.pin_date < entry.expiration_date - RULE_DEFAULT_CAP)
        entry.pin_date = entry.expiration_date - RULE_DEFAULT_CAP;
    return sink_put(sink, entry, error);
}
