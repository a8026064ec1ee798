#include "common/entry_json.h"

#include <string.h>

#include "common/date.h"
#include "common/record.h"
#include "common/text.h"
#include "common/varlink.h"

static json_t *string_or_null(const char *text) {
    return *text ? json_string(text) : json_null();
}

json_t *date_to_json(int64_t date) {
    return date == DATE_NEVER ? json_null() : json_string_nocheck(date_format(date).text);
}

static bool put(json_t *object, const char *key, json_t *value) {
    return json_object_set_new_nocheck(object, key, value) == 0;
}

bool entry_names_to_json(const struct entry *entry, json_t *names) {
    for (size_t i = 0; *entry_names(entry) && i < entry->pin_count; i++) {
        struct name_text name = entry_pin_name(entry, i);
        if (*name.text && !put(names, pin_format(&entry->pins[i]).text, json_string(name.text)))
            return false;
    }
    return names != NULL;
}

void entry_names_from_json(struct entry *entry, const json_t *names, char room[LIMIT_NAMES]) {
    size_t used = 0, end = 0;
    for (size_t i = 0; json_object_size(names) > 0 && i < entry->pin_count; i++) {
        struct name_text name;
        text_escape(name.text, sizeof(name.text),
                    json_get_text(names, pin_format(&entry->pins[i]).text));
        if (used + strlen(name.text) + 2 > LIMIT_NAMES)
            break;
        used += (size_t)snprintf(room + used, LIMIT_NAMES - used, "%s\n", name.text);
        if (*name.text)
            end = used - 1;
    }
    room[end] = '\0';
    entry->names = room;
}

json_t *entry_operators_to_json(const struct entry *entry) {
    json_t *list = json_array();
    for (const char *line = entry_operators(entry); list && *line; line += *line == '\n') {
        size_t length = strcspn(line, "\n");
        if (length > 0 && json_array_append_new(list, json_stringn(line, length)) < 0) {
            json_decref(list);
            return NULL;
        }
        line += length;
    }
    return list;
}

json_t *entry_operators_shown(const struct entry *entry) {
    if (strcmp(entry_operators(entry), "\n") == 0)
        return json_pack("[s]", "none");
    return entry_operators_to_json(entry);
}

int entry_operators_from_json(struct entry *entry, const json_t *list, char room[LIMIT_OPERATORS],
                              struct error *error) {
    static const char fault[] = "\"operators\" must be a list of names, as in [\"letsencrypt\"]";
    size_t used = 0;
    if (list && !json_is_null(list) && !json_is_array(list))
        return error_invalid(error, "%s", fault);
    snprintf(room, LIMIT_OPERATORS, "%s", json_is_array(list) ? "\n" : "");
    for (size_t i = 0; i < json_array_size(list); i++) {
        const json_t *item = json_array_get(list, i);
        const char *name = json_is_c_string(item) ? json_string_value(item) : "";
        if (!*name || strchr(name, '\n'))
            return error_invalid(error, "%s", fault);
        if (used + strlen(name) + 2 > LIMIT_OPERATORS)
            return error_set(error, ERROR_LIMIT, "the operators' names are longer than %d KiB",
                             LIMIT_OPERATORS >> 10);
        used += (size_t)snprintf(room + used, LIMIT_OPERATORS - used, "%s%s", i ? "\n" : "", name);
    }
    entry->operators = room;
    return 0;
}

static bool names_put(json_t *object, const struct entry *entry) {
    return put(object, "pinNames", json_object()) &&
           entry_names_to_json(entry, json_object_get(object, "pinNames"));
}

static bool usual_fields_put(json_t *object, const struct entry *entry) {
    const char *report_uri = entry_report_uri_is_withheld(entry) ? "" : entry->report_uri;
    return put(object, "host", json_string(entry->host)) &&
           put(object, "partition", string_or_null(entry->partition)) &&
           put(object, "source", json_string_nocheck(source_name(entry->source))) &&
           put(object, "includeSubDomains", json_boolean(entry->include_subdomains)) &&
           put(object, "reportUri", string_or_null(report_uri)) &&
           put(object, "pins", pins_to_json(entry->pins, entry->pin_count)) &&
           put(object, "effectivePinDate", date_to_json(entry->pin_date)) &&
           put(object, "effectiveExpirationDate", date_to_json(entry->expiration_date));
}

/* Each is left out unless it says something. */
static bool rare_fields_put(json_t *object, const struct entry *entry) {
    if (entry->forbidden_count > 0 &&
        !put(object, "forbiddenPins", pins_to_json(entry->forbidden, entry->forbidden_count)))
        return false;
    /* Earlier clients take it for nonsense in a preload entry, such as one that is paused. */
    if (entry->report_only && entry->source != SOURCE_PRELOAD &&
        !put(object, "reportOnly", json_true()))
        return false;
    if (entry->exempt && !put(object, "exempt", json_true()))
        return false;
    if (entry_report_uri_is_withheld(entry) && !put(object, "reportUriWithheld", json_true()))
        return false;
    if (!ports_to_json(entry_ports(entry), object))
        return false;
    if (*entry_operators(entry) && !put(object, "operators", entry_operators_to_json(entry)))
        return false;
    return !*entry_names(entry) || names_put(object, entry);
}

json_t *entry_to_json(const struct entry *entry) {
    if (!entry)
        return json_null();
    json_t *object = json_object();
    if (usual_fields_put(object, entry) && rare_fields_put(object, entry))
        return object;
    json_decref(object);
    return NULL;
}

/* Each of these leaves its result alone if the field is absent or null. */

static int string_get(const json_t *object, const char *key, const char **text,
                      struct error *error) {
    const json_t *value = json_object_get(object, key);
    if (!value || json_is_null(value))
        return 0;
    if (!json_is_c_string(value))
        return error_invalid(error, "\"%s\" must be a string, with no NUL in it", key);
    *text = json_string_value(value);
    return 0;
}

static int flag_get(const json_t *object, const char *key, bool *flag, struct error *error) {
    const json_t *value = json_object_get(object, key);
    if (value && !json_is_null(value) && !json_is_boolean(value))
        return error_invalid(error, "\"%s\" must be true or false", key);
    *flag = json_is_true(value);
    return 0;
}

static int date_get(const json_t *object, const char *key, int64_t *date, struct error *error) {
    const char *text = NULL;
    if (string_get(object, key, &text, error) < 0)
        return -1;
    if (text && !date_parse(text, date))
        return error_invalid(error, "\"%s\" is \"%.40s\", not a date such as 2030-01-31T12:00:00Z",
                             key, text);
    return 0;
}

static int names_check(json_t *names, struct error *error) {
    static const char fault[] = "\"pinNames\" must be an object, from pin to text";
    if (!names || json_is_null(names))
        return 0;
    if (!json_is_object(names))
        return error_invalid(error, "%s", fault);
    for (void *at = json_object_iter(names); at; at = json_object_iter_next(names, at))
        if (!json_is_c_string(json_object_iter_value(at)))
            return error_invalid(error, "%s", fault);
    return 0;
}

int entry_from_json(const json_t *object, int64_t now, struct entry_draft *draft,
                    struct error *error) {
    struct entry *entry = &draft->entry;
    *entry = (struct entry){.partition = "",
                            .report_uri = "",
                            .pins = draft->pins.pins,
                            .forbidden = draft->forbidden.pins,
                            .pin_date = now,
                            .expiration_date = DATE_NEVER};
    const char *source = "admin";
    if (!json_is_object(object))
        return error_invalid(error, "an entry must be a JSON object");
    if (string_get(object, "host", &entry->host, error) < 0 ||
        string_get(object, "partition", &entry->partition, error) < 0 ||
        string_get(object, "source", &source, error) < 0 ||
        string_get(object, "reportUri", &entry->report_uri, error) < 0 ||
        flag_get(object, "includeSubDomains", &entry->include_subdomains, error) < 0 ||
        flag_get(object, "reportOnly", &entry->report_only, error) < 0 ||
        flag_get(object, "exempt", &entry->exempt, error) < 0 ||
        date_get(object, "effectivePinDate", &entry->pin_date, error) < 0 ||
        date_get(object, "effectiveExpirationDate", &entry->expiration_date, error) < 0 ||
        pin_set_from_json(json_object_get(object, "pins"), &draft->pins, error) < 0 ||
        pin_set_from_json(json_object_get(object, "forbiddenPins"), &draft->forbidden, error) < 0 ||
        names_check(json_object_get(object, "pinNames"), error) < 0)
        return -1;
    if (ports_from_json(object, &draft->ports, error) < 0 ||
        entry_operators_from_json(entry, json_object_get(object, "operators"), draft->operators,
                                  error) < 0)
        return -1;
    entry->ports = draft->ports.text;
    if (!entry->host)
        return error_invalid(error, "the entry has no \"host\"");
    if (!source_parse(source, &entry->source))
        return error_invalid(error, "\"source\" is \"%.40s\", not admin, preload or noted", source);
    entry->pin_count = draft->pins.count;
    entry->forbidden_count = draft->forbidden.count;
    entry_names_from_json(entry, json_object_get(object, "pinNames"), draft->names);
    return 0;
}

int entry_json_refuse_unknown(const json_t *object, struct error *error) {
    static const char *const known[] = {
        "host",          "partition",  "source",           "includeSubDomains",
        "reportUri",     "pins",       "effectivePinDate", "effectiveExpirationDate",
        "forbiddenPins", "reportOnly", "exempt",           "pinNames",
        "ports",         "starttls",   "operators"};
    const char *key;
    json_t *value;
    json_object_foreach ((json_t *)object, key, value) {
        size_t i = 0;
        while (i < COUNT_OF(known) && strcmp(key, known[i]) != 0)
            i++;
        if (i == COUNT_OF(known))
            return error_invalid(error, "unknown field \"%.80s\" (names are case-sensitive)", key);
    }
    return 0;
}

static int draft_copy(const json_t *value, struct entry_draft *draft, struct entry **entry,
                      struct error *error) {
    if (entry_from_json(value, 0, draft, error) < 0 || entry_validate(&draft->entry, error) < 0 ||
        host_canonicalize(draft->entry.host, &draft->host, error) < 0)
        return error_set(error, ERROR_PROTOCOL, "pinstored sent a bad entry: %s", error->text);
    draft->entry.host = draft->host.name;
    if (json_get_flag(value, "reportUriWithheld"))
        draft->entry.report_uri = REPORT_URI_WITHHELD;
    *entry = record_copy_entry(&draft->entry);
    return *entry ? 0 : error_memory(error);
}

/* The draft is too large for the stack of a program that we are a guest in. */
int entry_from_reply(const json_t *value, struct entry **entry, struct error *error) {
    *entry = NULL;
    if (!value || json_is_null(value))
        return 0;
    struct entry_draft *draft = malloc(sizeof(*draft));
    if (!draft)
        return error_memory(error);
    int result = draft_copy(value, draft, entry, error);
    free(draft);
    return result;
}
