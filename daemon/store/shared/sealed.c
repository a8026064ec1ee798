#include "daemon/store/shared/sealed.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

/* Our own mapping is made first: after the seals, no new one can be writable. */
void *sealed_create(const char *name, size_t size, void *place, int *fd, struct error *error) {
    const int seals = F_SEAL_FUTURE_WRITE | F_SEAL_SHRINK | F_SEAL_GROW | F_SEAL_SEAL;
    void *memory = MAP_FAILED;
    *fd = memfd_create(name, MFD_CLOEXEC | MFD_ALLOW_SEALING);
    if (*fd >= 0 && ftruncate(*fd, (off_t)size) == 0)
        memory =
            mmap(place, size, PROT_READ | PROT_WRITE, MAP_SHARED | (place ? MAP_FIXED : 0), *fd, 0);
    if (memory != MAP_FAILED && fcntl(*fd, F_ADD_SEALS, seals) == 0) {
        madvise(memory, size, MADV_DONTDUMP);
        return memory;
    }
    error_set(error, ERROR_MEMORY, "cannot make %zu bytes of shared memory: %s", size,
              strerror(errno));
    if (memory != MAP_FAILED && !place)
        munmap(memory, size);
    if (*fd >= 0)
        close(*fd);
    return NULL;
}

bool sealed_own(pthread_mutex_t *mutex) {
    pthread_mutexattr_t attributes;
    pthread_mutexattr_init(&attributes);
    pthread_mutexattr_setpshared(&attributes, PTHREAD_PROCESS_SHARED);
    pthread_mutexattr_setrobust(&attributes, PTHREAD_MUTEX_ROBUST);
    bool held = pthread_mutex_init(mutex, &attributes) == 0 && pthread_mutex_trylock(mutex) == 0;
    pthread_mutexattr_destroy(&attributes);
    return held;
}
