/* A file's entries on their way to the daemon, staged a message at a time. */
#pragma once

#include "client/cli/cli.h"
#include "formats/lines.h"

struct upload {
    struct cli *cli;
    struct lines lines;
    json_t *chunk;
    /* A bound on the chunk's size as JSON. */
    size_t chunk_bytes;
    size_t sent;
    /* A failure of the daemon's, which is no fault of the line being read. */
    struct error error;
};

/* Opens the file in the first operand, which may be "-". Call upload_close() after success. */
int upload_open(struct upload *upload, struct cli *cli);
int upload_add(struct upload *upload, const struct entry *entry, struct error *error);
/* Sends what is left, after which `sent` is the count. */
int upload_flush(struct upload *upload);
void upload_close(struct upload *upload);
