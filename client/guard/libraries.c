#include "client/guard/libraries.h"

#include <dlfcn.h>
#include <errno.h>
#include <stddef.h>

enum {
    MOST_IMPORTERS = 16,
};

struct census {
    const char *marker;
    const char *name;
    /* How many objects were found, and the last of them. */
    size_t count;
    struct object last;
    struct object importers[MOST_IMPORTERS];
};

static bool copy_count(const struct object *object, void *argument) {
    struct census *census = argument;
    if (object_function(object, census->marker)) {
        census->count++;
        census->last = *object;
    }
    return false;
}

static bool importer_collect(const struct object *object, void *argument) {
    struct census *census = argument;
    if (object_imports(object, census->name))
        census->importers[census->count++ % MOST_IMPORTERS] = *object;
    return false;
}

/* The copy among an object's own dependencies, or no object. */
static struct object dependency_of(const struct object *user, const char *marker) {
    void *handle = user->path && *user->path ? dlopen(user->path, RTLD_LAZY | RTLD_NOLOAD) : NULL;
    if (!handle)
        return (struct object){0};
    struct object copy = objects_find_address(dlsym(handle, marker));
    dlclose(handle);
    return copy;
}

/* After a tail call, the true caller is one of the objects that import the function. */
static struct library library_of_importers(const char *marker, const char *name) {
    struct census census = {marker, name};
    objects_each(importer_collect, &census);
    struct library library = {.certain = census.count <= MOST_IMPORTERS};
    for (size_t i = 0; i < census.count && i < MOST_IMPORTERS; i++) {
        struct object copy = dependency_of(&census.importers[i], marker);
        if (!copy.dynamic)
            continue;
        if (library.object.dynamic && library.object.dynamic != copy.dynamic)
            library.certain = false;
        library.object = copy;
    }
    return library;
}

/* As the loader does: the global scope first, and then the caller's dependencies. */
static struct library library_choose(const char *marker, const char *name, const void *caller) {
    struct object copy = objects_find_address(dlsym(RTLD_NEXT, marker));
    if (copy.dynamic)
        return (struct library){copy, true};
    struct object user = objects_find_address(caller);
    if (object_function(&user, marker))
        return (struct library){user, true};
    if (object_imports(&user, name))
        copy = dependency_of(&user, marker);
    if (copy.dynamic)
        return (struct library){copy, true};
    return library_of_importers(marker, name);
}

struct library library_of_caller(const char *marker, const char *name, const void *caller) {
    struct census census = {marker};
    objects_each(copy_count, &census);
    if (census.count <= 1)
        return (struct library){census.last, true};
    int saved = errno;
    struct library library = library_choose(marker, name, caller);
    dlerror();
    errno = saved;
    return library.object.dynamic ? library : (struct library){census.last, false};
}

void *library_function(const struct object *library, const char *name) {
    void *next = objects_next_function(name);
    return next ? next : object_function(library, name);
}
