#include "formats/preload.h"

#include <string.h>
#include <sys/stat.h>

#include "common/date.h"
#include "common/entry_json.h"
#include "common/rule.h"
#include "common/text.h"
#include "formats/chromium.h"
#include "formats/file.h"
#include "formats/jsonl.h"
#include "formats/stray.h"
#include "formats/warning.h"

struct preload_reader {
    int64_t now;
    struct sink *sink;
    json_t *lists, *warnings;
    /* Of the list being read. */
    const char *path;
    size_t count;
    int64_t expiration;
};

/* Whatever source a line gives, so that an export serves as a list. */
static int entry_take(const struct entry *given, void *context, struct error *error) {
    struct preload_reader *reader = context;
    struct entry entry = *given;
    entry.source = SOURCE_PRELOAD;
    entry.source_id = (int64_t)json_array_size(reader->lists) + 1;
    reader->count++;
    if (entry_validate(&entry, error) < 0)
        return -1;
    struct error doubt;
    if (pins_refuse_empty(entry.pins, entry.pin_count, &doubt) < 0 &&
        warning_add(reader->warnings, error, "%s: %s: %s", reader->path, entry.host, doubt.text) <
            0)
        return -1;
    return reader->sink->take(&entry, reader->sink->context, error);
}

/* A list without dates is as old as its file, not as its last reload. */
static int64_t file_date(const char *path) {
    struct stat status;
    return stat(path, &status) == 0 && status.st_mtime > 0 ? date_add(0, status.st_mtime) : 0;
}

static int jsonl_list_read(struct lines *lines, struct sink *sink, struct error *error) {
    int64_t date = file_date(lines->name);
    char *line;
    int found;
    while ((found = lines_next_content(lines, &line, error)) > 0)
        if (jsonl_read_line(line, date, sink, error) < 0)
            return lines_blame(lines, error);
    return found;
}

static int chromium_list_read(struct preload_reader *reader, struct lines *lines, struct sink *sink,
                              struct error *error) {
    char path[PATH_MAX];
    snprintf(path, sizeof(path), "%.*s.pins", (int)(strlen(lines->name) - strlen(".json")),
             lines->name);
    struct buffer bytes = {0};
    if (!file_exists(path))
        return error_invalid(
            error, "%s: Chromium's format needs %s too; a list in JSON Lines is named *.jsonl",
            lines->name, path);
    if (file_read(path, &bytes, error) < 0)
        return -1;
    struct lines keys = lines_from_bytes(path, &bytes);
    int result =
        chromium_read(lines, &keys, file_date(lines->name), sink, &reader->expiration, error);
    lines_free(&keys);
    buffer_free(&bytes);
    if (result == 0 && reader->expiration == DATE_NEVER)
        return warning_add(reader->warnings, error,
                           "%s has no PinsListTimestamp, so the list never goes stale", path);
    if (result == 0 && rule_expired(reader->expiration, reader->now))
        return warning_add(reader->warnings, error, "%s is over %d days old and is not enforced",
                           lines->name, CHROMIUM_LIFETIME_DAYS);
    return result;
}

static int file_visit(const char *path, const char *name, void *context, struct error *error) {
    struct preload_reader *reader = context;
    bool ours = text_ends_with(name, ".jsonl");
    if (text_ends_with(name, ".pins"))
        return 0;
    if (!ours && !text_ends_with(name, ".json"))
        return warning_add(reader->warnings, error,
                           "%s is ignored: lists are named *.jsonl or *.json", path);
    struct buffer bytes = {0};
    if (file_read(path, &bytes, error) < 0)
        return -1;
    struct lines lines = lines_from_bytes(path, &bytes);
    struct sink sink = {.take = entry_take, .context = reader};
    reader->path = path;
    reader->count = 0;
    reader->expiration = DATE_NEVER;
    int result = ours ? jsonl_list_read(&lines, &sink, error)
                      : chromium_list_read(reader, &lines, &sink, error);
    lines_free(&lines);
    buffer_free(&bytes);
    /* A failed export leaves an empty file, which would lift the list's pins in silence. */
    if (result < 0 ||
        (reader->count == 0 && warning_add(reader->warnings, error, "%s has no entries", path) < 0))
        return -1;
    char safe[PATH_MAX];
    json_t *list =
        json_pack("{s:s, s:I, s:o}", "file", text_escape(safe, sizeof(safe), path), "entries",
                  (json_int_t)reader->count, "expiration", date_to_json(reader->expiration));
    return json_array_append_new(reader->lists, list) < 0 ? error_memory(error) : 0;
}

int preload_read(const char *folder, int64_t now, struct sink *sink, json_t *lists,
                 json_t *warnings, struct error *error) {
    struct preload_reader reader = {.now = now, .sink = sink, .lists = lists, .warnings = warnings};
    return folder_each_in_use(folder, warnings, file_visit, &reader, error);
}
