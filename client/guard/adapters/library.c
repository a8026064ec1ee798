#include "client/guard/adapters/library.h"

#include <dlfcn.h>
#include <limits.h>
#include <link.h>
#include <stdio.h>
#include <string.h>

static int path_find(struct dl_phdr_info *object, size_t size, void *path) {
    const char *slash = strrchr(object->dlpi_name, '/');
    (void)size;
    return slash && strncmp(slash, "/libpinstore.so", strlen("/libpinstore.so")) == 0 &&
           snprintf(path, PATH_MAX, "%s", object->dlpi_name) < PATH_MAX;
}

/* By the path that it was loaded from, so that the loader opens no file. It is never unloaded. */
bool library_is_private(void) {
    static int (*_Atomic count)(void);
    char path[PATH_MAX];
    if (!count && dl_iterate_phdr(path_find, path)) {
        int (*found)(void) = NULL;
        void *library = dlopen(path, RTLD_LAZY | RTLD_NOLOAD);
        *(void **)&found = library ? dlsym(library, "pinstore_impl_private_handles") : NULL;
        dlerror();
        count = found;
    }
    return count && count() > 0;
}
