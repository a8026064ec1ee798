/* The writing side of common/shared/config_page.h. It belongs to the writer thread. */
#pragma once

#include "common/buffer.h"
#include "common/shared/config_page.h"

/* A zeroed one does not exist yet. */
struct config_page_writer {
    struct config_page *page;
    size_t size;
    int fd;
};

int config_page_writer_create(struct config_page_writer *writer, struct error *error);
/* For a new config, with the pins of its bypass CAs as an array. */
void config_page_writer_update(struct config_page_writer *writer, const struct buffer *bypass);
void config_page_writer_destroy(struct config_page_writer *writer);
