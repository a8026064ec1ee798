/* The writing side of common/board.h. It belongs to the writer thread. */
#pragma once

#include "common/board.h"
#include "common/buffer.h"

/* A zeroed one does not exist yet. */
struct board_writer {
    struct board *board;
    size_t size;
    int fd;
};

int board_writer_create(struct board_writer *writer, struct error *error);
/* For a new config, with the pins of its bypass CAs as an array. */
void board_writer_update(struct board_writer *writer, const struct buffer *bypass);
void board_writer_destroy(struct board_writer *writer);
