#include "client/base/marker.h"

#include <stddef.h>

enum {
    CRYPTO_EX_INDEX_DRBG = 15,
};

struct marker_probe {
    const void *owner;
    bool found;
};

static void on_probe(void *object, void *slot, void *all, int index, long number, void *owner) {
    struct marker_probe *probe = object;
    (void)slot, (void)all, (void)index, (void)number;
    if (probe->owner == owner)
        probe->found = true;
}

bool marker_is_set(const struct ex_data_functions *functions, void *owner) {
    struct marker_probe probe = {owner, false};
    /* Room for a CRYPTO_EX_DATA. No slot of it is set, so it holds nothing to free. */
    void *all[4] = {0};
    functions->new_data(CRYPTO_EX_INDEX_DRBG, &probe, all);
    return probe.found;
}

bool marker_set(const struct ex_data_functions *functions, void *owner) {
    return functions->new_index(CRYPTO_EX_INDEX_DRBG, 0, owner, on_probe, NULL, NULL) >= 0;
}
