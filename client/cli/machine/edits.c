/* Our lines in two files that are the admin's, who may have moved or reformatted them since. */
#include <string.h>

#include "client/cli/machine/setup.h"

#define COMMENT "# Added by pinstore enable, and removed by pinstore disable."

struct span {
    size_t start, end;
};

static void span_cut(struct buffer *file, struct span span) {
    memmove(file->data + span.start, file->data + span.end, file->length - span.end);
    buffer_truncate(file, file->length - (span.end - span.start));
}

static bool is_one_of(char c, const char *set) {
    return c && strchr(set, c);
}

/* The loader splits the file at white space and colons, and a comment runs to the end of its line.
 */
static bool entry_find(const struct buffer *file, struct span *found) {
    static const char entry[] = PRELOAD_ENTRY(GUARD_FOLDER), separators[] = " \t\r\n:";
    for (size_t at = 0, end; at<file->length; at = end> at ? end : at + 1) {
        bool comment = file->data[at] == '#';
        for (end = at;
             end < file->length && !is_one_of(file->data[end], comment ? "\n" : " \t\r\n:#");)
            end++;
        if (end - at != strlen(entry) || memcmp(file->data + at, entry, end - at) != 0)
            continue;
        *found = (struct span){at, end};
        /* One separator goes with it, unless that would join two lines. */
        bool leads = at == 0 || file->data[at - 1] == '\n';
        if (!leads)
            found->start--;
        else if (end < file->length && is_one_of(file->data[end], separators))
            found->end += file->data[end] == '\r' && file->data[end + 1] == '\n' ? 2 : 1;
        return true;
    }
    return false;
}

bool preload_has(const struct buffer *file) {
    return entry_find(file, &(struct span){0});
}

/* At the top, where nothing that is there already has to change. */
bool preload_add(struct buffer *file) {
    static const char line[] = PRELOAD_ENTRY(GUARD_FOLDER) "\n";
    size_t length = file->length;
    if (preload_has(file))
        return true;
    if (!buffer_extend(file, strlen(line)))
        return false;
    memmove(file->data + strlen(line), file->data, length);
    memcpy(file->data, line, sizeof(line) - 1);
    return true;
}

void preload_remove(struct buffer *file) {
    for (struct span span; entry_find(file, &span);)
        span_cut(file, span);
}

/* Whether the line is this text, with any white space anywhere. */
static bool line_is(const struct buffer *file, struct span line, const char *text) {
    for (size_t at = line.start; at < line.end; at++) {
        text += strspn(text, " ");
        if (!is_one_of(file->data[at], " \t\r\n") && (!*text || file->data[at] != *text++))
            return false;
    }
    return !*text;
}

static bool line_find(const struct buffer *file, const char *text, struct span *line,
                      struct span *before) {
    for (*line = (struct span){0}; line->end < file->length;) {
        const char *end = memchr(file->data + line->end, '\n', file->length - line->end);
        *before = *line;
        *line = (struct span){line->end, end ? (size_t)(end + 1 - file->data) : file->length};
        if (line_is(file, *line, text))
            return true;
    }
    return false;
}

/* With the "=", LibreSSL and old OpenSSLs take it for a setting, and pass over it. */
#define INCLUDE(folder) ".include = " folder "/" FRAGMENT_NAME

bool config_has(const struct buffer *file) {
    return line_find(file, INCLUDE(GUARD_FOLDER), &(struct span){0}, &(struct span){0});
}

/* At the end, so that the admin's providers are loaded before our module is. */
bool config_add(struct buffer *file, const char *folder) {
    return config_has(file) || buffer_printf(file, "\n" COMMENT "\n" INCLUDE("%s") "\n", folder);
}

void config_remove(struct buffer *file) {
    struct span line, before;
    while (line_find(file, INCLUDE(GUARD_FOLDER), &line, &before))
        span_cut(file, line);
    while (line_find(file, COMMENT, &line, &before)) {
        /* Our newline made a blank line, or else ended a last line that had none. */
        if (line.start > 0 && line_is(file, before, ""))
            line.start = before.start;
        else if (line.start > 0 && line.end == file->length)
            line.start--;
        span_cut(file, line);
    }
}

bool config_wraps_usual(const struct buffer *file) {
    struct span line, before;
    return line_find(file, ".include " USUAL_CONFIG, &line, &before) ||
           line_find(file, ".include = " USUAL_CONFIG, &line, &before);
}
