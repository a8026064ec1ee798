/*
 * The config page: one page that the daemon writes and every user may map. With an index, it lets a
 * client give a whole verdict with no round trip.
 *
 * Its last 8 bytes are the start of a robust mutex that the daemon holds, and the kernel marks if
 * the daemon dies. The rest of that mutex has addresses in it, and lies in the daemon's next page.
 */
#pragma once

#include <stdatomic.h>
#include <stdint.h>

#include "common/paths.h"

/* Raise it with any change to the config page or to a saved policy: older clients then use the
 * socket. */
#define CONFIG_PAGE_LAYOUT 1

enum {
    CONFIG_PAGE_BYPASS_MAX = 120,
    CONFIG_PAGE_OWNER_SIZE = 8,
};

struct config_page {
    /* Names the config in force. It is odd while the daemon writes. */
    _Atomic uint32_t generation;
    /* It may be more than there is room for. */
    uint32_t bypass_count;
    struct pin bypass[CONFIG_PAGE_BYPASS_MAX];
};

/* A reader's view. A zeroed one is absent. */
struct config_page_view {
    const struct config_page *page;
    const _Atomic uint32_t *owner;
    size_t size;
};

bool config_page_open(struct config_page_view *view, const void *memory, size_t size);
/* False once the daemon has stopped or died. */
bool config_page_is_current(const struct config_page_view *view);
/* Finds the bypass CAs that the paths end at. False if the page cannot tell. */
bool config_page_find_bypass(const struct config_page_view *view, struct path_list paths,
                             struct bypass_cas *found);
