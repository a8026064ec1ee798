#include "formats/chromium_keys.h"

#include <string.h>
#include <strings.h>

#include "common/date.h"
#include "common/openssl/certificate.h"
#include "common/text.h"
#include "formats/keys.h"

static int key_read(struct lines *lines, const char *line, struct pin *pin, struct error *error) {
    if (!keys_line_begins_block(line))
        return pin_parse(line, pin, error) < 0 ? lines_blame(lines, error) : 0;
    struct keys keys = {0};
    int result = keys_read_block(lines, line, &keys, error);
    if (result == 0 && keys.count > 1) {
        error_invalid(error, "a name stands for one key, and this bundle holds %zu", keys.count);
        result = lines_blame(lines, error);
    }
    if (result == 0 && pin_from_key(keys.count ? keys.items[0].public_key : NULL, pin, error) < 0)
        result = lines_blame(lines, error);
    keys_free(&keys);
    return result;
}

static int value_read(struct lines *lines, const char *name, json_t *pins, int64_t *timestamp,
                      struct error *error) {
    if (json_object_get(pins, name) || keys_line_begins_block(name) ||
        strncmp(name, "sha256/", 7) == 0) {
        error_invalid(error, "expected a new name for the next key, not \"%.80s\"", name);
        return lines_blame(lines, error);
    }
    char *line;
    int found = lines_next_content(lines, &line, error);
    if (found < 0)
        return -1;
    if (found == 0) {
        error_invalid(error, "nothing follows the name %.80s", name);
        return lines_blame(lines, error);
    }
    if (strcasecmp(name, "PinsListTimestamp") == 0) {
        if (text_to_number(line, DATE_MAX, timestamp))
            return 0;
        error_invalid(error, "the timestamp must be seconds since 1970");
        return lines_blame(lines, error);
    }
    struct pin pin;
    if (key_read(lines, line, &pin, error) < 0)
        return -1;
    if (json_object_set_new_nocheck(pins, name, json_string(pin_format(&pin).text)) < 0)
        return error_memory(error);
    return 0;
}

json_t *chromium_keys_read(struct lines *lines, int64_t *timestamp, struct error *error) {
    json_t *pins = json_object();
    char *line;
    int result = pins ? 0 : error_memory(error);
    while (result == 0 && (result = lines_next_content(lines, &line, error)) > 0) {
        char *name = strdup(line);
        result = name ? value_read(lines, name, pins, timestamp, error) : error_memory(error);
        free(name);
    }
    if (result == 0)
        return pins;
    json_decref(pins);
    return NULL;
}
