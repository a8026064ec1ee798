/*
 * The board: one page that the daemon writes and every user may map. With an index, it lets a
 * client give a whole verdict with no round trip.
 *
 * Its last 8 bytes are the start of a robust mutex that the daemon holds, and the kernel marks if
 * the daemon dies. The rest of that mutex has addresses in it, and lies in the daemon's next page.
 */
#pragma once

#include <stdatomic.h>
#include <stdint.h>

#include "common/pin.h"

/* Raise it with any change to the board or to a saved policy: older clients then use the socket. */
#define BOARD_LAYOUT 1

enum {
    BOARD_BYPASS_MAX = 120,
    BOARD_OWNER_SIZE = 8,
};

struct board {
    /* Names the config in force. It is odd while the daemon writes. */
    _Atomic uint32_t generation;
    /* It may be more than there is room for. */
    uint32_t bypass_count;
    struct pin bypass[BOARD_BYPASS_MAX];
};

/* A reader's view. A zeroed one is absent. */
struct board_view {
    const struct board *board;
    const _Atomic uint32_t *owner;
    size_t size;
};

bool board_open(struct board_view *view, const void *memory, size_t size);
/* False once the daemon has stopped or died. */
bool board_is_current(const struct board_view *view);
/* 1 if one of the chains ends at a bypass CA, 0 if not, or -1 if the board cannot tell. */
int board_bypasses(const struct board_view *view, const struct chains *chains);
