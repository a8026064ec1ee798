#include "common/board.h"

#include "common/index.h"

bool board_open(struct board_view *view, const void *memory, size_t size) {
    if (size < sizeof(struct board) + BOARD_OWNER_SIZE || size % BOARD_OWNER_SIZE != 0)
        return false;
    *view = (struct board_view){
        memory, (const _Atomic uint32_t *)((const char *)memory + size - BOARD_OWNER_SIZE), size};
    return true;
}

bool board_is_current(const struct board_view *view) {
    return index_owner_lives(view->owner);
}

int board_bypasses(const struct board_view *view, const struct chains *chains) {
    const struct board *board = view->board;
    uint32_t generation = atomic_load_explicit(&board->generation, memory_order_acquire);
    uint32_t count = *(const volatile uint32_t *)&board->bypass_count;
    bool found = false;
    if (count > BOARD_BYPASS_MAX)
        return -1;
    for (size_t i = 0; i < chains->count; i++)
        found |= chain_ends_at(&chains->items[i], board->bypass, count);
    atomic_thread_fence(memory_order_acquire);
    return generation % 2 == 0 && generation == board->generation && board_is_current(view) ? found
                                                                                            : -1;
}
