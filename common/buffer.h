/* Bytes that grow. A zeroed buffer is empty. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

struct buffer {
    /* NULL, or followed by a NUL that length does not count. */
    char *data;
    size_t length;
    size_t capacity;
    /* Set for good once memory runs out, so a run of appends needs one check. */
    bool failed;
};

/* Adds size bytes for the caller to fill, and returns them or NULL. */
void *buffer_extend(struct buffer *buffer, size_t size);
bool buffer_append(struct buffer *buffer, const void *data, size_t size);
__attribute__((format(printf, 2, 3))) bool buffer_printf(struct buffer *buffer, const char *format,
                                                         ...);
void buffer_truncate(struct buffer *buffer, size_t length);
/* Drops size bytes from the front. */
void buffer_consume(struct buffer *buffer, size_t size);
/* Leaves the buffer empty and usable. */
void buffer_free(struct buffer *buffer);
