#include "client/openssl/ex_data.h"

#include <openssl/crypto.h>

#include "client/base/marker.h"

static void on_object(void *object, void *slot, CRYPTO_EX_DATA *all, int index, long number,
                      void *argument) {
    const struct object_watch *watch = argument;
    (void)slot, (void)all, (void)index, (void)number;
    watch->forget(object);
}

bool object_watch_start(struct object_watch *watch) {
    static const struct ex_data_functions functions = {
        (ex_data_index_maker *)CRYPTO_get_ex_new_index, (ex_data_maker *)CRYPTO_new_ex_data};
    bool is_global = OSSL_LIB_CTX_set0_default(NULL) == OSSL_LIB_CTX_get0_global_default();
    if (is_global && watch->is_in_global_default)
        return true;
    if (marker_is_set(&functions, watch))
        return true;
    /* Two threads may both get here, and an address is then cleared twice. */
    if (CRYPTO_get_ex_new_index(watch->kind, 0, watch, watch->at_birth ? on_object : NULL, NULL,
                                on_object) < 0)
        return false;
    if (is_global)
        watch->is_in_global_default = true;
    return marker_set(&functions, watch);
}
