#include "formats/import.h"

#include <string.h>

#include "formats/firefox.h"
#include "formats/jsonl.h"
#include "formats/wget2.h"

int import_read(struct lines *lines, int64_t now, struct sink *sink, const char **format,
                struct error *error) {
    char *line;
    int found = lines_next_content(lines, &line, error);
    *format = NULL;
    if (found <= 0)
        return found;
    bool ours = line[0] == '{' || strcmp(line, "[") == 0 || strncmp(line, "[{", 2) == 0;
    if (!ours && !firefox_recognizes(line)) {
        *format = "wget2";
        if (wget2_recognizes(line))
            return wget2_read(lines, line, sink, error);
        error_invalid(error, "unknown format: expected one JSON object to a line, or "
                             "Wget2's or Firefox's store");
        return lines_blame(lines, error);
    }
    *format = ours ? "jsonl" : "firefox";
    for (; found > 0; found = lines_next_content(lines, &line, error))
        if ((ours ? jsonl_read_line(line, now, sink, error)
                  : firefox_read_line(line, sink, error)) < 0)
            return lines_blame(lines, error);
    return found;
}
