#include "common/buffer.h"

#include <stdarg.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

void *buffer_extend(struct buffer *buffer, size_t size) {
    if (size >= SIZE_MAX / 2 - buffer->length)
        buffer->failed = true;
    if (buffer->failed)
        return NULL;
    size_t needed = buffer->length + size + 1;
    if (!buffer->data || needed > buffer->capacity) {
        size_t capacity = buffer->capacity ? buffer->capacity * 2 : 512;
        if (capacity < needed)
            capacity = needed;
        char *data = realloc(buffer->data, capacity);
        if (!data) {
            buffer->failed = true;
            return NULL;
        }
        buffer->data = data;
        buffer->capacity = capacity;
    }
    char *added = buffer->data + buffer->length;
    buffer->length += size;
    added[size] = '\0';
    return added;
}

bool buffer_append(struct buffer *buffer, const void *data, size_t size) {
    void *added = buffer_extend(buffer, size);
    if (added && size)
        memcpy(added, data, size);
    return added != NULL;
}

bool buffer_printf(struct buffer *buffer, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    size_t size = (size_t)vsnprintf(NULL, 0, format, arguments);
    va_end(arguments);
    char *added = buffer_extend(buffer, size);
    if (!added)
        return false;
    va_start(arguments, format);
    vsnprintf(added, size + 1, format, arguments);
    va_end(arguments);
    return true;
}

void buffer_truncate(struct buffer *buffer, size_t length) {
    buffer->length = length;
    if (buffer->data)
        buffer->data[length] = '\0';
}

void buffer_consume(struct buffer *buffer, size_t size) {
    if (size == 0)
        return;
    memmove(buffer->data, buffer->data + size, buffer->length - size);
    buffer_truncate(buffer, buffer->length - size);
}

void buffer_free(struct buffer *buffer) {
    free(buffer->data);
    *buffer = (struct buffer){0};
}
