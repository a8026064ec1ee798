#include "formats/chromium.h"

#include <string.h>

#include "common/date.h"
#include "common/text.h"
#include "common/uri.h"
#include "common/varlink.h"
#include "formats/chromium_keys.h"
#include "formats/idna.h"
#include "formats/json_text.h"

struct chromium_reader {
    const char *name;
    /* The JSON, with its comment lines left blank. */
    struct buffer text;
    json_t *root;
    /* From a key's name to its pin, and from a pinset's name to [pins, forbidden, report URI].
     */
    json_t *keys;
    json_t *pinsets;
    /* The canonical names of the pinned entries that include their subdomains. */
    json_t *covering;
    struct entry template;
    struct sink *sink;
    struct error *error;
};

/* jansson keeps no positions, so the line of an item is found by counting "name" keys up to it. */
static int blame(const struct chromium_reader *reader, const char *array, size_t item) {
    char key[16];
    snprintf(key, sizeof(key), "\"%s\"", array);
    const char *at = strstr(reader->text.data, key);
    for (size_t i = 0; at && i <= item; i++) {
        const char *next = strstr(at + 1, "\"name\"");
        if (!next)
            break;
        at = next;
    }
    size_t line = 1;
    for (const char *c = reader->text.data; at && c < at; c++)
        line += *c == '\n';
    return error_prefix(reader->error, "%s:%zu", reader->name, line);
}

static int root_read(struct chromium_reader *reader, struct lines *lines) {
    char *line;
    int found;
    while ((found = lines_next(lines, &line, reader->error)) > 0) {
        line = text_trim(line);
        buffer_printf(&reader->text, "%s\n", strncmp(line, "//", 2) == 0 ? "" : line);
    }
    if (found < 0)
        return -1;
    if (!buffer_append(&reader->text, "", 0))
        return error_memory(reader->error);
    size_t number;
    reader->root = json_text_parse(reader->text.data, &number, reader->error);
    if (!reader->root)
        return error_prefix(reader->error, "%s:%zu", reader->name, number);
    if (!json_is_array(json_object_get(reader->root, "pinsets")) ||
        !json_is_array(json_object_get(reader->root, "entries")))
        return error_invalid(reader->error,
                             "%s:1: a list in Chromium's format has the arrays \"pinsets\" "
                             "and \"entries\"",
                             reader->name);
    return 0;
}

/* jansson's own words name the field or the type that is wrong. */
static int unpack_failed(struct chromium_reader *reader, const char *what, json_error_t *fault) {
    if (json_error_code(fault) == json_error_out_of_memory)
        return error_memory(reader->error);
    return error_invalid(reader->error, "bad %s: %s", what, fault->text);
}

static int keys_resolve(struct chromium_reader *reader, const json_t *names, struct pin_set *set) {
    set->count = 0;
    if (names && !json_is_array(names))
        return error_invalid(reader->error, "a pinset's hashes must be a list of names");
    for (size_t i = 0; i < json_array_size(names); i++) {
        const char *name = json_string_value(json_array_get(names, i));
        const char *pin = name ? json_get_string(reader->keys, name) : NULL;
        if (!pin)
            return error_invalid(reader->error, "the .pins file has no key named \"%.80s\"",
                                 name ? name : "");
        if (pin_set_add_text(set, pin, reader->error) < 0)
            return -1;
    }
    return 0;
}

static int pinset_read(struct chromium_reader *reader, json_t *pinset) {
    const char *name = NULL, *uri = "";
    json_t *good = NULL, *bad = NULL;
    json_error_t fault;
    struct pin_set pins, forbidden;
    if (json_unpack_ex(pinset, &fault, 0, "{s:s, s?o, s?o, s?s}", "name", &name,
                       "static_spki_hashes", &good, "bad_static_spki_hashes", &bad, "report_uri",
                       &uri) < 0)
        return unpack_failed(reader, "pinset", &fault);
    if (json_object_get(reader->pinsets, name))
        return error_invalid(reader->error, "a second pinset is named \"%.80s\"", name);
    if (*uri && !uri_is_http(uri))
        return error_invalid(reader->error, "report_uri \"%.80s\" is not an http or https URI",
                             uri);
    if (keys_resolve(reader, good, &pins) < 0 || keys_resolve(reader, bad, &forbidden) < 0)
        return -1;
    if (pins.count + forbidden.count == 0)
        return error_invalid(reader->error, "the pinset \"%.80s\" has no keys", name);
    json_t *resolved = json_pack("[oos]", pins_to_json(pins.pins, pins.count),
                                 pins_to_json(forbidden.pins, forbidden.count), uri);
    return json_object_set_new(reader->pinsets, name, resolved) < 0 ? error_memory(reader->error)
                                                                    : 0;
}

static int pinned_put(struct chromium_reader *reader, struct entry entry, const char *pinset_name) {
    const json_t *pinset = json_object_get(reader->pinsets, pinset_name);
    struct pin_set pins, forbidden;
    if (!pinset)
        return error_invalid(reader->error, "no pinset is named \"%.80s\"", pinset_name);
    if (pin_set_from_json(json_array_get(pinset, 0), &pins, reader->error) < 0 ||
        pin_set_from_json(json_array_get(pinset, 1), &forbidden, reader->error) < 0)
        return -1;
    if (entry.include_subdomains &&
        json_object_set_new(reader->covering, entry.host, json_true()) < 0)
        return error_memory(reader->error);
    entry.pins = pins.pins;
    entry.pin_count = pins.count;
    entry.forbidden = forbidden.pins;
    entry.forbidden_count = forbidden.count;
    entry.report_uri = json_string_value(json_array_get(pinset, 2));
    return sink_put(reader->sink, entry, reader->error);
}

/* Below a pinned domain, an entry without pins is an exclusion. Elsewhere it is only HSTS. */
static int unpinned_put(struct chromium_reader *reader, struct entry entry) {
    entry.exempt = true;
    for (const char *domain = host_parent(entry.host); domain; domain = host_parent(domain))
        if (json_object_get(reader->covering, domain))
            return sink_put(reader->sink, entry, reader->error);
    return 0;
}

static int entry_read(struct chromium_reader *reader, json_t *item, bool pinned) {
    const char *name = NULL, *pinset = NULL;
    int subdomains = 0, subdomains_for_pinning = 0;
    json_error_t fault;
    if (json_unpack_ex(item, &fault, 0, "{s:s, s?s, s?b, s?b}", "name", &name, "pins", &pinset,
                       "include_subdomains", &subdomains, "include_subdomains_for_pinning",
                       &subdomains_for_pinning) < 0)
        return unpack_failed(reader, "entry", &fault);
    if (pinned != (pinset != NULL))
        return 0;
    struct host host;
    if (idna_canonicalize(name, &host, reader->error) < 0)
        return -1;
    struct entry entry = reader->template;
    entry.host = host.name;
    entry.include_subdomains = subdomains || subdomains_for_pinning;
    return pinned ? pinned_put(reader, entry, pinset) : unpinned_put(reader, entry);
}

static int items_read(struct chromium_reader *reader) {
    size_t i;
    json_t *item;
    json_array_foreach (json_object_get(reader->root, "pinsets"), i, item)
        if (pinset_read(reader, item) < 0)
            return blame(reader, "pinsets", i);
    /* The pinned entries go first, so that the others can be told from exclusions. */
    for (int pinned = 1; pinned >= 0; pinned--)
        json_array_foreach (json_object_get(reader->root, "entries"), i, item)
            if (entry_read(reader, item, pinned) < 0)
                return blame(reader, "entries", i);
    return 0;
}

int chromium_read(struct lines *list, struct lines *keys, int64_t now, struct sink *sink,
                  int64_t *expiration, struct error *error) {
    int64_t timestamp = -1;
    struct chromium_reader reader = {.name = list->name,
                                     .pinsets = json_object(),
                                     .covering = json_object(),
                                     .sink = sink,
                                     .error = error};
    int result = reader.pinsets && reader.covering ? root_read(&reader, list) : error_memory(error);
    if (result == 0)
        reader.keys = chromium_keys_read(keys, &timestamp, error);
    *expiration =
        timestamp < 0 ? DATE_NEVER : date_add(timestamp, (int64_t)CHROMIUM_LIFETIME_DAYS * DAY);
    reader.template = (struct entry){.partition = "",
                                     .report_uri = "",
                                     .source = SOURCE_PRELOAD,
                                     .pin_date = timestamp < 0 ? now : timestamp,
                                     .expiration_date = *expiration};
    result = reader.keys ? items_read(&reader) : -1;
    json_decref(reader.covering);
    json_decref(reader.pinsets);
    json_decref(reader.keys);
    json_decref(reader.root);
    buffer_free(&reader.text);
    return result;
}
