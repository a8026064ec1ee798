/* libcurl and others hide their socket from the TLS library, so connect() is watched instead. */
#include <dlfcn.h>
#include <errno.h>
#include <netinet/in.h>
#include <pthread.h>
#include <stdint.h>
#include <string.h>

#include "client/guard/stub.h"

enum {
    PLACE_BITS = 7,
};

/*
 * By thread, since thread-local storage would cost every thread of every program. Two threads that
 * share a place can put the wrong port in a log line.
 */
static _Atomic uint32_t places[1 << PLACE_BITS][sizeof(struct sockaddr_in6) / sizeof(uint32_t)];

static _Atomic uint32_t *own_place(void) {
    return places[(uint64_t)pthread_self() * UINT64_C(0x9e3779b97f4a7c15) >> (64 - PLACE_BITS)];
}

void peers_last(struct sockaddr_storage *peer) {
    uint32_t words[sizeof(places[0]) / sizeof(uint32_t)];
    for (size_t i = 0; i < sizeof(words) / sizeof(words[0]); i++)
        words[i] = atomic_load_explicit(&own_place()[i], memory_order_relaxed);
    memcpy(peer, words, sizeof(words));
}

EXPORTED int connect(int fd, __CONST_SOCKADDR_ARG peer, socklen_t size) {
    static void *_Atomic next;
    int (*real)(int, __CONST_SOCKADDR_ARG, socklen_t);
    if (!next)
        next = dlsym(RTLD_NEXT, "connect");
    *(void **)&real = next;
    int result = real(fd, peer, size);
    /* Only now is the address known to be readable. */
    if ((result == 0 || errno == EINPROGRESS) && size >= sizeof(struct sockaddr_in) &&
        (peer.__sockaddr__->sa_family == AF_INET || peer.__sockaddr__->sa_family == AF_INET6)) {
        uint32_t words[sizeof(places[0]) / sizeof(uint32_t)] = {0};
        memcpy(words, peer.__sockaddr__, size < sizeof(words) ? size : sizeof(words));
        for (size_t i = 0; i < sizeof(words) / sizeof(words[0]); i++)
            atomic_store_explicit(&own_place()[i], words[i], memory_order_relaxed);
    }
    return result;
}
