/* GNU Wget2's store: "HOST SUBDOMAINS CREATED MAX-AGE", then "*sha256 PIN" for each pin. */
#pragma once

#include "formats/lines.h"
#include "formats/sink.h"

bool wget2_recognizes(const char *line);
/* Reads to the end, from a line of content that has just been read. */
int wget2_read(struct lines *lines, char *line, struct sink *sink, struct error *error);
/* Whether the format can say what the entry means. */
bool wget2_can_hold(const struct entry *entry);
void wget2_write_head(FILE *stream);
void wget2_write(FILE *stream, const struct entry *entry);
