#include "client/guard/adapters/library.h"

#include <dlfcn.h>
#include <link.h>
#include <stdlib.h>
#include <string.h>

typedef int handle_counter(void);

static int path_copy(struct dl_phdr_info *object, size_t size, void *argument) {
    static const char name[] = "/libpinstore.so";
    char **path = argument;
    const char *slash = strrchr(object->dlpi_name, '/');
    (void)size;
    if (!slash || strncmp(slash, name, strlen(name)) != 0)
        return 0;
    *path = strdup(object->dlpi_name);
    return 1;
}

/* By the path that it was loaded from, so that the loader opens no file. It is never unloaded. */
static handle_counter *counter_find(void) {
    handle_counter *counter = NULL;
    char *path = NULL;
    dl_iterate_phdr(path_copy, &path);
    if (!path)
        return NULL;
    void *library = dlopen(path, RTLD_LAZY | RTLD_NOLOAD);
    if (library)
        *(void **)&counter = dlsym(library, "pinstore_impl_private_handles");
    dlerror();
    free(path);
    return counter;
}

bool library_is_private(void) {
    static handle_counter *_Atomic counter;
    if (!counter) {
        handle_counter *found = counter_find();
        if (!found)
            return false;
        counter = found;
    }
    return counter() > 0;
}
