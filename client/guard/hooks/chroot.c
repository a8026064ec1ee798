/* Inside a chroot, neither an adapter nor the pins could be found, so they are got before. */
#include <sys/single_threaded.h>
#include <unistd.h>

#include "client/guard/contexts.h"
#include "client/guard/hooks/hook.h"
#include "client/guard/messages.h"
#if WITH_GNUTLS
#include "client/guard/hooks/gnutls.h"
#endif

LIBC_NEXT(chroot);

/*
 * A sandbox may call chroot() in a child of clone(), where a lock that another thread held is never
 * released. That risk is taken only for a program that was given to `pinstore run`.
 */
static void slot_prepare(struct adapter_slot *slot, const char *soname) {
    if (stub_route.socket) {
        const struct adapter *adapter =
            objects_find_soname(soname).dynamic ? loader_get(slot) : NULL;
        if (adapter)
            adapter->prepare();
    } else if (__libc_single_threaded && !slot->adapter && objects_find_soname(soname).dynamic) {
        messages_prepare_for_chroot();
        loader_prepare(slot);
    }
}

EXPORTED int chroot(const char *path) {
    slot_prepare(&openssl_slot, LIBSSL);
#if WITH_GNUTLS
    slot_prepare(&gnutls_slot, LIBGNUTLS);
#endif
    return next_chroot()(path);
}
