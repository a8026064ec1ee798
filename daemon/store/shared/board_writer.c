#include "daemon/store/shared/board_writer.h"

#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "daemon/store/shared/sealed.h"

static pthread_mutex_t *owner_of(const struct board_writer *writer) {
    return (pthread_mutex_t *)((char *)writer->board + writer->size - BOARD_OWNER_SIZE);
}

int board_writer_create(struct board_writer *writer, struct error *error) {
    size_t size = (size_t)sysconf(_SC_PAGESIZE);
    void *pages = mmap(NULL, 2 * size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (pages == MAP_FAILED)
        return error_memory(error);
    *writer = (struct board_writer){.size = size};
    writer->board = sealed_create("pinstore-board", size, pages, &writer->fd, error);
    if (writer->board && sealed_own(owner_of(writer)))
        return 0;
    if (writer->board) {
        close(writer->fd);
        error_set(error, ERROR_MEMORY, "cannot lock the board");
    }
    munmap(pages, 2 * size);
    writer->board = NULL;
    return -1;
}

void board_writer_update(struct board_writer *writer, const struct buffer *bypass) {
    struct board *board = writer->board;
    atomic_fetch_add(&board->generation, 1);
    atomic_thread_fence(memory_order_release);
    board->bypass_count = (uint32_t)(bypass->length / sizeof(struct pin));
    if (board->bypass_count > 0 && board->bypass_count <= BOARD_BYPASS_MAX)
        memcpy(board->bypass, bypass->data, bypass->length);
    atomic_fetch_add(&board->generation, 1);
}

void board_writer_destroy(struct board_writer *writer) {
    if (!writer->board)
        return;
    pthread_mutex_unlock(owner_of(writer));
    munmap(writer->board, 2 * writer->size);
    close(writer->fd);
    *writer = (struct board_writer){0};
}
