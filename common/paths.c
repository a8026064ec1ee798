#include "common/paths.h"

struct path *paths_find(struct paths *paths, const struct chain *chain) {
    for (size_t i = 0; i < paths->count; i++)
        if (chain_equal(&paths->items[i].chain, chain))
            return &paths->items[i];
    return NULL;
}

void paths_add(struct paths *paths, const struct chain *chain, unsigned anchors) {
    struct path *known = paths_find(paths, chain);
    if (known)
        known->anchors |= anchors;
    else if (paths->count < LIMIT_PATHS)
        paths->items[paths->count++] = (struct path){*chain, anchors};
}

static bool paths_contain(struct path_list paths, const struct pin *pin) {
    for (size_t i = 0; i < paths.count; i++) {
        const struct chain *chain = &paths.items[i].chain;
        if (pins_contain(chain->pins, chain->count, pin))
            return true;
    }
    return false;
}

size_t paths_count_matches(struct path_list paths, const struct pin *pins, size_t count) {
    size_t matches = 0;
    for (size_t i = 0; i < count; i++)
        if (paths_contain(paths, &pins[i]))
            matches++;
    return matches;
}

void paths_find_bypass(struct path_list paths, const struct pin *all, size_t count,
                       struct bypass_cas *found) {
    found->count = 0;
    for (size_t i = 0; i < paths.count; i++)
        if (chain_ends_at(&paths.items[i].chain, all, count))
            found->pins[found->count++] = *path_anchor(&paths.items[i]);
}

const struct pin *path_anchor(const struct path *path) {
    if (path->chain.count == 0)
        return NULL;
    return &path->chain.pins[path->chain.count - 1];
}
