#include "formats/import.h"

#include "formats/firefox.h"
#include "formats/jsonl.h"
#include "formats/wget2.h"

int import_read(struct lines *lines, int64_t now, struct sink *sink, const char **format,
		struct error *error) {
	char *line;
	int found = lines_next_content(lines, &line, error);
	bool ours = found <= 0 || line[0] == '{' || line[0] == '[';
	if (!ours && !firefox_recognizes(line)) {
		*format = "wget2";
		return wget2_read(lines, line, sink, error);
	}
	*format = ours ? "jsonl" : "firefox";
	for (; found > 0; found = lines_next_content(lines, &line, error))
		if ((ours ? jsonl_read_line(line, now, sink, error)
			  : firefox_read_line(line, sink, error)) < 0)
			return lines_blame(lines, error);
	return found;
}
