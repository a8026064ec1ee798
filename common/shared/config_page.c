#include "common/shared/config_page.h"

#include "common/shared/index.h"

bool config_page_open(struct config_page_view *view, const void *memory, size_t size) {
    if (size < sizeof(struct config_page) + CONFIG_PAGE_OWNER_SIZE ||
        size % CONFIG_PAGE_OWNER_SIZE != 0)
        return false;
    *view = (struct config_page_view){
        memory, (const _Atomic uint32_t *)((const char *)memory + size - CONFIG_PAGE_OWNER_SIZE),
        size};
    return true;
}

bool config_page_is_current(const struct config_page_view *view) {
    return index_owner_lives(view->owner);
}

bool config_page_find_bypass(const struct config_page_view *view, struct path_list paths,
                             struct bypass_cas *found) {
    const struct config_page *page = view->page;
    uint32_t generation = atomic_load_explicit(&page->generation, memory_order_acquire);
    uint32_t count = *(const volatile uint32_t *)&page->bypass_count;
    if (count > CONFIG_PAGE_BYPASS_MAX)
        return false;
    paths_find_bypass(paths, page->bypass, count, found);
    atomic_thread_fence(memory_order_acquire);
    /* The daemon was writing, or has written since. */
    if (generation % 2 != 0 || generation != page->generation)
        return false;
    return config_page_is_current(view);
}
