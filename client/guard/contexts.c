#include "client/guard/contexts.h"

#include <dlfcn.h>

#include "client/base/marker.h"
#include "client/guard/objects.h"
#include "client/guard/stub.h"

enum {
    CRYPTO_EX_INDEX_SSL_CTX = 1,
};

typedef int security_callback(void *ssl, void *context, int operation, int bits, int nid,
                              void *other, void *argument);
typedef void security_setter(void *context, security_callback *callback);

/* The first is new in OpenSSL 3, and no fork of it has both. */
extern EXPORTED WEAK unsigned OPENSSL_version_major(void);
extern EXPORTED WEAK security_setter SSL_CTX_set_security_callback;
extern EXPORTED WEAK ex_data_index_maker CRYPTO_get_ex_new_index;

struct adapter_slot openssl_slot = {"libpinstore-openssl.so"};
static struct adapter_slot built_in_slot = {"libpinstore-openssl-built-in.so"};

static int forbid(void *ssl, void *context, int operation, int bits, int nid, void *other,
                  void *argument) {
    (void)ssl, (void)context, (void)operation, (void)bits, (void)nid, (void)other, (void)argument;
    return 0;
}

/* NULL if the process lacks the libssl that the slot's adapter is for. */
static security_setter *setter_find(const struct adapter_slot *slot) {
    security_setter *set = SSL_CTX_set_security_callback;
    if (slot == &openssl_slot) {
        struct object libssl = objects_find_soname(LIBSSL);
        *(void **)&set =
            object_function(&libssl, &(struct symbol){"SSL_CTX_set_security_callback"});
    }
    return set;
}

static void on_context(void *context, void *data, void *all, int index, long number,
                       void *argument) {
    struct adapter_slot *slot = argument;
    (void)data, (void)all, (void)index, (void)number;
    if (loader_is_off())
        return;
    if (!slot->adapter && !setter_find(slot)) {
        /* A libssl of another name shares this libcrypto. A preloaded stub has said so. */
        if (!pinstore_machine_route_2)
            loader_allow_other_library();
        return;
    }
    const struct openssl_adapter *adapter = loader_get(slot);
    if (adapter)
        adapter->guard(context);
    else if (!slot->excused)
        setter_find(slot)(context, forbid);
}

/* False if the process lacks that library. */
static bool shared_functions_find(struct ex_data_functions *functions) {
    static void *_Atomic new_index, *_Atomic new_data;
    if (!new_data) {
        struct object libcrypto = objects_find_soname(LIBCRYPTO);
        if (!libcrypto.dynamic)
            return false;
        /* These addresses must stay good, so it must never be unloaded. */
        dlopen(libcrypto.path, RTLD_LAZY | RTLD_NOLOAD);
        new_index = object_function(&libcrypto, &(struct symbol){"CRYPTO_get_ex_new_index"});
        new_data = object_function(&libcrypto, &(struct symbol){"CRYPTO_new_ex_data"});
    }
    *(void **)&functions->new_index = new_index;
    *(void **)&functions->new_data = new_data;
    return functions->new_index && functions->new_data;
}

/* Two threads may both register, and a context is then shown twice. It is guarded once. */
bool contexts_watch_shared(void) {
    struct ex_data_functions functions;
    stub_settle();
    if (stub_is_excepted() || !shared_functions_find(&functions))
        return true;
    if (marker_is_set(&functions, &openssl_slot))
        return true;
    if (functions.new_index(CRYPTO_EX_INDEX_SSL_CTX, 0, &openssl_slot, on_context, NULL, NULL) < 0)
        return false;
    return marker_set(&functions, &openssl_slot);
}

static bool is_built_in(void) {
    union {
        security_setter *function;
        const void *address;
    } setter = {SSL_CTX_set_security_callback};
    if (!setter.function || !OPENSSL_version_major || !CRYPTO_get_ex_new_index)
        return false;
    const char *holder = objects_find_address(setter.address).path;
    return holder && !*holder && OPENSSL_version_major() == 3;
}

void contexts_watch_built_in(void) {
    static atomic_bool watching;
    if (watching || stub_is_excepted() || !is_built_in())
        return;
    watching = CRYPTO_get_ex_new_index(CRYPTO_EX_INDEX_SSL_CTX, 0, &built_in_slot, on_context, NULL,
                                       NULL) >= 0;
}
