#include "formats/jsonl.h"

#include "common/text.h"
#include "formats/idna.h"
#include "formats/json_text.h"

int jsonl_entry_parse(const json_t *object, int64_t now, struct entry_draft *draft,
                      struct error *error) {
    if (entry_json_refuse_unknown(object, error) < 0 ||
        entry_from_json(object, now, draft, error) < 0 ||
        idna_canonicalize(draft->entry.host, &draft->host, error) < 0)
        return -1;
    if (draft->host.is_address)
        return error_invalid(
            error, "%s is an IP address, and only names are pinned (RFC 7469 section 2.3.3)",
            draft->host.name);
    if (draft->entry.source == SOURCE_APP)
        return error_invalid(error, "an app's pins belong in its network security config");
    draft->entry.host = draft->host.name;
    return entry_validate(&draft->entry, error);
}

json_t *jsonl_parse_line(const char *line, struct error *error) {
    size_t unused;
    json_t *object = json_text_parse(line, &unused, error);
    if (json_is_object(object) || (!object && error->kind != ERROR_INVALID))
        return object;
    bool is_json = object != NULL;
    json_decref(object);
    if (*line == '[')
        error_invalid(error, "give one entry to a line, and no array; jq -c '.[]' converts it");
    else if (text_ends_with(line, "{") || text_ends_with(line, ",") || text_ends_with(line, "["))
        error_invalid(error, "not valid JSON: give one entry to a line, whole, and with no comma "
                             "after it; jq -c . joins the lines of an entry");
    else if (is_json)
        error_invalid(error, "an entry must be a JSON object");
    return NULL;
}

int jsonl_read_line(const char *line, int64_t now, struct sink *sink, struct error *error) {
    json_t *object = jsonl_parse_line(line, error);
    struct entry_draft draft;
    int result = object ? jsonl_entry_parse(object, now, &draft, error) : -1;
    if (result == 0 && sink->refuses_empty && draft.entry.source == SOURCE_ADMIN &&
        !json_is_string(json_object_get(object, "effectivePinDate")))
        result = pins_refuse_empty(draft.entry.pins, draft.entry.pin_count, error);
    if (result == 0)
        result = sink->take(&draft.entry, sink->context, error);
    json_decref(object);
    return result;
}
