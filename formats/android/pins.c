/* <pin-set> */
#include <string.h>
#include <strings.h>
#include <time.h>

#include "common/date.h"
#include "common/entry_json.h"
#include "common/pin.h"
#include "common/rule.h"
#include "formats/android/resources.h"

/* Android's base64 needs no padding and may be broken by white space. */
static bool lenient_decode(const char *text, struct pin *pin) {
    char tight[PIN_TEXT_LENGTH];
    size_t length = 0;
    for (; *text; text++) {
        if (strchr(" \t\r\n", *text))
            continue;
        if (length == sizeof(tight))
            return false;
        tight[length++] = *text;
    }
    if (length == sizeof(tight) - 1)
        tight[length++] = '=';
    return pin_decode(tight, length, pin);
}

static int pin_read(struct loader *loader, struct xml_element *element, struct pin_set *pins) {
    const char *digest = xml_attribute(element, "digest");
    const char *text = xml_text(element);
    struct pin pin;
    if (resource_resolve_in_config(loader, element, &digest) < 0 ||
        resource_resolve_in_config(loader, element, &text) < 0)
        return -1;
    if (!digest)
        return loader_reject(loader, element, "<pin> needs digest=\"SHA-256\"");
    if (strcasecmp(digest, "SHA-256") != 0)
        return loader_reject(loader, element, "the digest \"%.40s\" is not SHA-256", digest);
    if (element->first_child)
        return loader_reject(loader, element, "<pin> may hold only text");
    if (!*text)
        return loader_reject(loader, element, "<pin> is empty");
    if (!lenient_decode(text, &pin))
        return loader_reject(loader, element, "the pin \"%.80s\" is not base64 of 32 bytes", text);
    if (pin_set_add(pins, &pin, loader->error) < 0)
        return error_prefix(loader->error, "%s:%zu", loader->path, element->line);
    struct error doubt;
    return pins_refuse_empty(&pin, 1, &doubt) < 0 ? loader_warn(loader, element, "%s", doubt.text)
                                                  : 0;
}

/* The start of the day in local time. As in Android, digits may be few and text may follow. */
static bool expiration_parse(const char *text, int64_t *date) {
    long fields[3];
    for (size_t i = 0; i < COUNT_OF(fields); i++) {
        char *end;
        fields[i] = strtol(text, &end, 10);
        if (end == text || fields[i] < 1 || fields[i] > 9999 || (i < 2 && *end != '-'))
            return false;
        text = end + 1;
    }
    if (!date_day_exists((int)fields[0], (int)fields[1], (int)fields[2]))
        return false;
    struct tm parts = {.tm_year = (int)fields[0] - 1900,
                       .tm_mon = (int)fields[1] - 1,
                       .tm_mday = (int)fields[2],
                       .tm_isdst = -1};
    *date = mktime(&parts);
    return true;
}

json_t *pin_set_read(struct loader *loader, struct xml_element *element) {
    const char *expiration = xml_attribute(element, "expiration");
    int64_t date = DATE_NEVER;
    if (resource_resolve_in_config(loader, element, &expiration) < 0)
        return NULL;
    if (expiration && !expiration_parse(expiration, &date)) {
        loader_reject(loader, element,
                      "the expiration \"%.40s\" is not a date that exists, as YYYY-MM-DD",
                      expiration);
        return NULL;
    }
    struct pin_set pins = {0};
    for (struct xml_element *child = element->first_child; child; child = child->next)
        if (xml_is(child, "pin") && pin_read(loader, child, &pins) < 0)
            return NULL;
    if (pins.count > 0 && rule_expired(date, loader->options->now) &&
        loader_warn(loader, element, "the pin-set expired on %.40s, so its pins are not checked",
                    expiration) < 0)
        return NULL;
    if (pins.count == 1 &&
        loader_warn(loader, element,
                    "the pin-set has no backup pin: losing that key would lock users out") < 0)
        return NULL;
    json_t *setting =
        json_pack("{s:o, s:o, s:o}", "pins", pins_to_json(pins.pins, pins.count), "expiration",
                  date_to_json(date), "origin", loader_origin(loader, element));
    if (!setting)
        error_memory(loader->error);
    return setting;
}
