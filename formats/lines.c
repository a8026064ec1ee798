#include "formats/lines.h"

#include <errno.h>
#include <stdint.h>
#include <string.h>

#include "common/limit.h"
#include "common/text.h"

#define BOM "\xef\xbb\xbf"

enum {
    CHUNK = 16 << 10,
};

struct lines lines_from_stream(const char *name, FILE *stream) {
    return (struct lines){.name = name, .max_length = LIMIT_MESSAGE, .stream = stream};
}

struct lines lines_from_bytes(const char *name, const struct buffer *bytes) {
    return (struct lines){
        .name = name, .max_length = SIZE_MAX, .bytes = bytes->data, .size = bytes->length};
}

const char *lines_detect_encoding(const char *bytes, size_t size) {
    if (size >= 4 && memcmp(bytes, "\xff\xfe\0\0", 4) == 0)
        return "UTF-32LE";
    if (size >= 4 && memcmp(bytes, "\0\0\xfe\xff", 4) == 0)
        return "UTF-32BE";
    if (size >= 3 && memcmp(bytes, BOM, 3) == 0)
        return "UTF-8";
    /* Every format here begins with ASCII, which gives UTF-16 away even with no BOM. */
    if (size >= 2 && (memcmp(bytes, "\xff\xfe", 2) == 0 || (bytes[0] && !bytes[1])))
        return "UTF-16LE";
    if (size >= 2 && (memcmp(bytes, "\xfe\xff", 2) == 0 || (!bytes[0] && bytes[1])))
        return "UTF-16BE";
    return NULL;
}

static int raw_read(struct lines *lines, struct error *error) {
    char chunk[CHUNK];
    const char *data = chunk;
    size_t length;
    if (lines->stream) {
        length = fread(chunk, 1, sizeof(chunk), lines->stream);
        if (ferror(lines->stream))
            return error_invalid(error, "%s", strerror(errno));
    } else {
        data = lines->bytes;
        length = lines->size < CHUNK ? lines->size : CHUNK;
        if (length)
            lines->bytes += length;
        lines->size -= length;
    }
    lines->ended = length == 0;
    return buffer_append(&lines->raw, data, length) ? 0 : error_memory(error);
}

static int converter_start(struct lines *lines, struct error *error) {
    const char *encoding = lines_detect_encoding(lines->raw.data, lines->raw.length);
    lines->started = true;
    if (!encoding || strcmp(encoding, "UTF-8") == 0)
        return 0;
    lines->converter = iconv_open("UTF-8", encoding);
    lines->converting = (intptr_t)lines->converter != -1;
    if (lines->converting)
        return 0;
    return error_invalid(error, "cannot read %s: %s", encoding, strerror(errno));
}

static int text_fill(struct lines *lines, struct error *error) {
    buffer_consume(&lines->text, lines->start);
    lines->start = 0;
    if (raw_read(lines, error) < 0 || (!lines->started && converter_start(lines, error) < 0))
        return -1;
    size_t left = lines->raw.length;
    if (lines->converting) {
        size_t room = left * 2;
        char *in = lines->raw.data;
        char *out = buffer_extend(&lines->text, room);
        if (!out)
            return error_memory(error);
        iconv(lines->converter, &in, &left, &out, &room);
        buffer_truncate(&lines->text, lines->text.length - room);
        /* Stopping short is a fault only once the lines before it have been returned. */
        if (left > 0 && left == lines->raw.length)
            return error_invalid(error, "the text is not valid UTF-16 or UTF-32");
        lines->ended = lines->ended && lines->raw.length == 0;
    } else {
        if (!buffer_append(&lines->text, lines->raw.data, left))
            return error_memory(error);
        left = 0;
    }
    buffer_consume(&lines->raw, lines->raw.length - left);
    return 0;
}

/* Reads on until `scanned` is the length of the next line. */
static int line_find(struct lines *lines, struct error *error) {
    for (;;) {
        size_t held = lines->text.length - lines->start;
        if (held > 0 && lines->after_return) {
            lines->after_return = false;
            lines->start += lines->text.data[lines->start] == '\n';
            continue;
        }
        if (held > 0)
            lines->scanned += strcspn(lines->text.data + lines->start + lines->scanned, "\r\n");
        if (lines->scanned > lines->max_length)
            return error_set(error, ERROR_LIMIT, "the line is longer than the limit of %zu MiB",
                             lines->max_length >> 20);
        if (lines->scanned < held)
            return lines->text.data[lines->start + lines->scanned]
                       ? 1
                       : error_invalid(error, "a NUL byte: this is not a text file");
        if (lines->ended)
            return held > 0;
        if (text_fill(lines, error) < 0)
            return -1;
    }
}

int lines_next(struct lines *lines, char **line, struct error *error) {
    int found = line_find(lines, error);
    if (found == 0)
        return 0;
    lines->number++;
    if (found < 0)
        return lines_blame(lines, error);
    *line = lines->text.data + lines->start;
    char *end = *line + lines->scanned;
    lines->after_return = *end == '\r';
    lines->start += lines->scanned + (*end != '\0');
    lines->scanned = 0;
    *end = '\0';
    /* On any line, since files get joined end to end. */
    while (strncmp(*line, BOM, 3) == 0)
        *line += 3;
    return 1;
}

int lines_next_content(struct lines *lines, char **line, struct error *error) {
    int found;
    while ((found = lines_next(lines, line, error)) > 0) {
        *line = text_trim(*line);
        if (**line && **line != '#')
            break;
    }
    return found;
}

int lines_blame(const struct lines *lines, struct error *error) {
    return error_prefix(error, "%s:%zu", lines->name, lines->number);
}

void lines_free(struct lines *lines) {
    if (lines->converting)
        iconv_close(lines->converter);
    lines->converting = false;
    buffer_free(&lines->raw);
    buffer_free(&lines->text);
}

int lines_to_utf8(const char *name, const struct buffer *bytes, struct buffer *text,
                  struct error *error) {
    struct lines lines = lines_from_bytes(name, bytes);
    char *line;
    int found;
    while ((found = lines_next(&lines, &line, error)) > 0)
        buffer_printf(text, "%s\n", line);
    lines_free(&lines);
    return found == 0 && text->failed ? error_memory(error) : found;
}
