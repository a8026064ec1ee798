#include "client/cli/suggest/renew.h"

#include <string.h>

#include "client/cli/operators.h"
#include "client/cli/output.h"
#include "common/date.h"
#include "common/text.h"
#include "formats/file.h"
#include "formats/jsonl.h"

struct renewal {
    struct dates dates;
    /* The admin has chosen the date, so it may shorten an entry's life, or give it an end. */
    bool date_is_given;
    size_t entries;
    struct buffer output;
};

/* Roots of one name and two operators were once taken for each other's backups. */
static bool has_rival_namesake(const struct entry *entry, const struct pin *root) {
    struct operator_name own = operator_of_key(root);
    for (const struct pin *other = entry->pins; other < entry->pins + entry->pin_count; other++)
        if (roots_are_namesakes(root, other) && strcmp(operator_of_key(other).text, own.text) != 0)
            return true;
    return false;
}

/* For an entry that names no operators: those of its roots. */
static json_t *operators_infer(const struct entry *entry) {
    json_t *names = json_array();
    for (const struct pin *pin = entry->pins; pin < entry->pins + entry->pin_count; pin++) {
        if (has_rival_namesake(entry, pin)) {
            output_remark("warning: %s gets no new roots, since it pins several operators' roots "
                          "of one name. Suggest it afresh, or give it \"operators\"",
                          entry->host);
            json_array_clear(names);
            break;
        }
        json_t *name = json_string(operator_of_key(pin).text);
        if (json_string_length(name) > 0 && !json_array_has(names, name))
            json_array_append(names, name);
        json_decref(name);
    }
    return names;
}

static int root_add(json_t *object, struct entry_draft *draft, const struct authority *root,
                    struct error *error) {
    if (pin_set_add(&draft->pins, &root->pin, error) < 0)
        return -1;
    if (!json_is_object(json_object_get(object, "pinNames")))
        json_object_set_new(object, "pinNames", json_object());
    json_t *name = json_string(certificate_subject(root->certificate).text);
    if (json_object_set_new(json_object_get(object, "pinNames"), pin_format(&root->pin).text,
                            name) < 0 ||
        json_object_set_new(object, "pins", pins_to_json(draft->pins.pins, draft->pins.count)) < 0)
        return error_memory(error);
    return 0;
}

static int operator_renew(json_t *object, struct entry_draft *draft, const char *text,
                          struct error *error) {
    struct operator_name name;
    if (operator_find(text, &name, error) < 0) {
        output_remark("warning: %s: %s", draft->entry.host, error->text);
        return 0;
    }
    for (const struct authority *root = NULL; (root = operator_next_root(name.text, root));) {
        if (pins_contain(draft->pins.pins, draft->pins.count, &root->pin) ||
            pins_contain(draft->forbidden.pins, draft->forbidden.count, &root->pin))
            continue;
        if (root_add(object, draft, root, error) < 0)
            return -1;
        output_remark("%s: added a root of %s: %s", draft->entry.host, name.text,
                      named_pin(&root->pin, "").text);
    }
    operator_warn_of_doubts(name.text);
    return 0;
}

static int roots_renew(json_t *object, struct entry_draft *draft, struct error *error) {
    if (!json_is_array(json_object_get(object, "operators"))) {
        json_t *inferred = operators_infer(&draft->entry);
        if (json_array_size(inferred) > 0)
            json_object_set(object, "operators", inferred);
        json_decref(inferred);
    }
    const json_t *names = json_object_get(object, "operators");
    for (size_t i = 0; i < json_array_size(names); i++)
        if (operator_renew(object, draft, json_string_value(json_array_get(names, i)), error) < 0)
            return -1;
    return 0;
}

/* An import replaces only what is older, so a changed entry gets a new pin date too. */
static int entry_renew(const struct renewal *renewal, json_t *object, struct entry_draft *draft,
                       struct error *error) {
    const struct entry *entry = &draft->entry;
    int64_t end = renewal->dates.expiration_date;
    if (!renewal->date_is_given && entry->expiration_date > end)
        end = entry->expiration_date;
    if (roots_renew(object, draft, error) < 0)
        return -1;
    bool has_changed = end != entry->expiration_date || draft->pins.count != entry->pin_count;
    if (end != entry->expiration_date &&
        json_object_set_new(object, "effectiveExpirationDate", date_to_json(end)) < 0)
        return error_memory(error);
    if (has_changed && json_get_string(object, "effectivePinDate") &&
        json_object_set_new(object, "effectivePinDate", date_to_json(date_now())) < 0)
        return error_memory(error);
    return 0;
}

static int text_append(const char *text, size_t size, void *output) {
    return buffer_append(output, text, size) ? 0 : -1;
}

/* Whatever is not renewed is copied as it is, so that a diff shows only what matters. */
static int entry_line_take(struct renewal *renewal, const char *line, struct error *error) {
    struct entry_draft draft;
    json_t *given = jsonl_parse_line(line, error), *renewed = json_deep_copy(given);
    int result = given ? jsonl_entry_parse(given, date_now(), &draft, error) : -1;
    if (result == 0 && !renewed)
        result = error_memory(error);
    if (result == 0 && !draft.entry.exempt && draft.entry.source != SOURCE_NOTED) {
        renewal->entries++;
        result = entry_renew(renewal, renewed, &draft, error);
    }
    if (result == 0 && json_equal(given, renewed))
        buffer_printf(&renewal->output, "%s", line);
    else if (result == 0 && json_dump_callback(renewed, text_append, &renewal->output,
                                               JSON_COMPACT | JSON_ENSURE_ASCII) < 0)
        result = error_memory(error);
    json_decref(given);
    json_decref(renewed);
    return result;
}

static int lines_take(struct renewal *renewal, struct lines *lines, struct error *error) {
    char *line;
    int found;
    while ((found = lines_next(lines, &line, error)) > 0) {
        line = text_trim(line);
        if (!*line || *line == '#')
            buffer_printf(&renewal->output, "%s", line);
        else if (entry_line_take(renewal, line, error) < 0)
            return lines_blame(lines, error);
        buffer_printf(&renewal->output, "\n");
    }
    if (found == 0 && renewal->output.failed)
        return error_memory(error);
    /* As after "suggest --renew FILE > FILE". */
    if (found == 0 && renewal->entries == 0)
        return error_invalid(error, "%s has no pins to renew", lines->name);
    return found;
}

int renew_run(struct cli *cli, struct dates dates) {
    const char *path = cli->option[OPTION_RENEW], *cacert = cli->option[OPTION_CACERT];
    struct renewal renewal = {dates, cli->option[OPTION_EXPIRES] != NULL};
    struct buffer bytes = {0};
    if (cacert && authorities_add(cacert, &cli->error) < 0)
        return -1;
    int result = file_read_any(path, &bytes, &cli->error);
    struct lines lines = lines_from_bytes(strcmp(path, "-") == 0 ? "standard input" : path, &bytes);
    if (result == 0)
        result = lines_take(&renewal, &lines, &cli->error);
    if (result == 0)
        fwrite(renewal.output.data, 1, renewal.output.length, stdout);
    lines_free(&lines);
    buffer_free(&bytes);
    buffer_free(&renewal.output);
    return result;
}
