/* Our own format: one entry to a line. */
#pragma once

#include "common/entry_json.h"
#include "formats/sink.h"

/* An entry from outside: every field is checked, and the host is made canonical. */
int jsonl_entry_parse(const json_t *object, int64_t now, struct entry_draft *draft,
                      struct error *error);
int jsonl_read_line(const char *line, int64_t now, struct sink *sink, struct error *error);
/* The object on a trimmed line, not yet checked to be an entry; or NULL. */
json_t *jsonl_parse_line(const char *line, struct error *error);
