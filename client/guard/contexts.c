/* OpenSSL calls a constructor of ours for each SSL_CTX, however the program found OpenSSL. */
#include <link.h>
#include <stdint.h>

#include "client/guard/stub.h"

enum {
    CRYPTO_EX_INDEX_SSL_CTX = 1,
};

typedef void constructor(void *context, void *data, void *all, int index, long number,
                         void *argument);
typedef int index_maker(int kind, long number, void *argument, constructor *make, void *copy,
                        void *release);
typedef int security_callback(void *ssl, void *context, int operation, int bits, int nid,
                              void *other, void *argument);
typedef void security_setter(void *context, security_callback *callback);

/* The first is new in OpenSSL 3, and no fork of it has both. */
extern EXPORTED WEAK unsigned OPENSSL_version_major(void);
extern EXPORTED WEAK security_setter SSL_CTX_set_security_callback;
extern EXPORTED WEAK index_maker CRYPTO_get_ex_new_index;

struct slot openssl_slot = {"libpinstore-openssl.so"};
static struct slot built_in_slot = {"libpinstore-openssl-built-in.so"};

static int forbid(void *ssl, void *context, int operation, int bits, int nid, void *other,
                  void *argument) {
    (void)ssl, (void)context, (void)operation, (void)bits, (void)nid, (void)other, (void)argument;
    return 0;
}

static void on_context(void *context, void *data, void *all, int index, long number,
                       void *argument) {
    struct slot *slot = argument;
    security_setter *set = SSL_CTX_set_security_callback;
    (void)data, (void)all, (void)index, (void)number;
    if (slot == &openssl_slot)
        *(void **)&set = loader_symbol_of("libssl.so.3", "SSL_CTX_set_security_callback");
    if (!set || loader_exempt())
        return;
    const struct openssl_adapter *adapter = loader_get(slot);
    if (adapter)
        adapter->guard(context);
    else if (!slot->absent)
        set(context, forbid);
}

/* Two threads may both register, and a context is then shown twice. It is guarded once. */
void contexts_watch_shared(void) {
    static atomic_bool watching;
    index_maker *make = NULL;
    if (!watching)
        *(void **)&make = loader_symbol_of("libcrypto.so.3", "CRYPTO_get_ex_new_index");
    if (make && make(CRYPTO_EX_INDEX_SSL_CTX, 0, &openssl_slot, on_context, NULL, NULL) >= 0)
        watching = true;
}

/* The first object is the program itself. Returns 1 if the address is in it, and else -1. */
static int program_holds(struct dl_phdr_info *object, size_t size, void *address) {
    uintptr_t offset = *(uintptr_t *)address - object->dlpi_addr;
    (void)size;
    for (const ElfW(Phdr) *segment = object->dlpi_phdr;
         segment < object->dlpi_phdr + object->dlpi_phnum; segment++)
        if (segment->p_type == PT_LOAD && offset - segment->p_vaddr < segment->p_memsz)
            return 1;
    return -1;
}

/* As in Node's own builds, which export their OpenSSL for add-ons. */
void contexts_watch_built_in(void) {
    static atomic_bool watching;
    uintptr_t address = (uintptr_t)SSL_CTX_set_security_callback;
    if (!watching && address && OPENSSL_version_major && CRYPTO_get_ex_new_index &&
        dl_iterate_phdr(program_holds, &address) > 0 && OPENSSL_version_major() == 3)
        watching = CRYPTO_get_ex_new_index(CRYPTO_EX_INDEX_SSL_CTX, 0, &built_in_slot, on_context,
                                           NULL, NULL) >= 0;
}
