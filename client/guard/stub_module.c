/* The module that `pinstore enable` names in openssl.cnf. Any OpenSSL may load it, of any version.
 */
#include "client/guard/stub.h"

const struct route stub_route = {.say = messages_say};

void stub_settle(void) {
    static atomic_flag settled = ATOMIC_FLAG_INIT;
    if (!atomic_flag_test_and_set(&settled))
        messages_begin(false);
}

/* It never fails, since OpenSSL would then pass over the modules that follow. */
EXPORTED int OPENSSL_init(void *module, const void *config);
int OPENSSL_init(void *module, const void *config) {
    (void)module, (void)config;
    stub_settle();
    contexts_watch_shared();
    contexts_watch_built_in();
    return 1;
}
