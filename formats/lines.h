/* Text as people save it: UTF-8 or UTF-16, with or without a BOM, and any line ending. */
#pragma once

#include <iconv.h>
#include <stdio.h>

#include "common/buffer.h"
#include "common/error.h"

struct lines {
    const char *name;
    /* Of the line last returned, from 1. */
    size_t number;
    size_t max_length;
    /* The input is this stream, or else these bytes. */
    FILE *stream;
    const char *bytes;
    size_t size;

    bool started, ended, after_return, converting;
    iconv_t converter;
    /* Read but not decoded; and decoded, with the next line at `start`. */
    struct buffer raw, text;
    size_t start, scanned;
};

/* Holds one line at a time, of up to 1 MiB, so the stream may be of any length. */
struct lines lines_from_stream(const char *name, FILE *stream);
struct lines lines_from_bytes(const char *name, const struct buffer *bytes);
/*
 * 1 and a line without its ending, which is the caller's to alter until the next call; 0 at
 * the end; or -1 and an error that names the place.
 */
int lines_next(struct lines *lines, char **line, struct error *error);
/* The same, but trimmed, and passing over blank lines and # comments. */
int lines_next_content(struct lines *lines, char **line, struct error *error);
/* Puts "NAME:LINE: " before the error, and returns -1. */
int lines_blame(const struct lines *lines, struct error *error);
void lines_free(struct lines *lines);
/* Appends all the lines to `text`, each ending in \n. */
int lines_to_utf8(const char *name, const struct buffer *bytes, struct buffer *text,
                  struct error *error);

/* The encoding that the first bytes show, for iconv; NULL if they show none. */
const char *lines_detect_encoding(const char *bytes, size_t size);
