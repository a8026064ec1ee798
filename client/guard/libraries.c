#include "client/guard/libraries.h"

#include <dlfcn.h>
#include <errno.h>
#include <stdatomic.h>
#include <stddef.h>

enum {
    MOST_IMPORTERS = 16,
    MOST_BINDINGS = 128,
};

/* An object calls a hook, and means this library. Each is known by its address and its path. */
static struct binding {
    /* It is set last, and then nothing changes. */
    const struct symbol *_Atomic called;
    const void *user, *library;
    uint32_t user_path, library_path;
} bindings[MOST_BINDINGS];
static atomic_uint bindings_used;

/* No object if it is not known, or if either has been unloaded since. */
static struct object binding_find(const struct object *user, const struct symbol *called) {
    for (unsigned i = 0; i < bindings_used && i < MOST_BINDINGS; i++) {
        const struct binding *binding = &bindings[i];
        if (binding->called != called || binding->user != user->dynamic)
            continue;
        if (binding->user_path != name_hash(user->path))
            continue;
        struct object library = objects_find_address(binding->library);
        if (library.dynamic == binding->library && binding->library_path == name_hash(library.path))
            return library;
    }
    return (struct object){0};
}

static void binding_add(const struct object *user, const struct symbol *called,
                        const struct object *library) {
    if (bindings_used >= MOST_BINDINGS)
        return;
    unsigned place = bindings_used++;
    if (place >= MOST_BINDINGS)
        return;
    struct binding *binding = &bindings[place];
    binding->user = user->dynamic;
    binding->user_path = name_hash(user->path);
    binding->library = library->dynamic;
    binding->library_path = name_hash(library->path);
    binding->called = called;
}

struct object_census {
    const struct symbol *symbol;
    /* How many objects were found, and the last of them. */
    size_t count;
    struct object last;
    struct object importers[MOST_IMPORTERS];
};

static bool copy_count(const struct object *object, void *argument) {
    struct object_census *census = argument;
    if (object_function(object, census->symbol)) {
        census->count++;
        census->last = *object;
    }
    return false;
}

static bool importer_collect(const struct object *object, void *argument) {
    struct object_census *census = argument;
    if (object_imports(object, census->symbol->name))
        census->importers[census->count++ % MOST_IMPORTERS] = *object;
    return false;
}

/* The copy among an object's own dependencies, or no object. */
static struct object dependency_of(const struct object *user, const struct symbol *marker) {
    if (!user->path || !*user->path)
        return (struct object){0};
    void *handle = dlopen(user->path, RTLD_LAZY | RTLD_NOLOAD);
    if (!handle)
        return (struct object){0};
    struct object copy = objects_find_address(dlvsym(handle, marker->name, marker->version));
    dlclose(handle);
    return copy;
}

/* After a tail call, the true caller is one of the objects that import the function. */
static struct library library_of_importers(const struct symbol *marker,
                                           const struct symbol *called) {
    struct object_census census = {called};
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
static struct library library_choose(const struct symbol *marker, const struct symbol *called,
                                     const struct object *user) {
    struct object copy = objects_find_address(dlvsym(RTLD_NEXT, marker->name, marker->version));
    if (copy.dynamic)
        return (struct library){copy, true};
    /* The library has called a function of its own. */
    if (object_function(user, marker))
        return (struct library){*user, true};
    if (object_imports(user, called->name))
        copy = dependency_of(user, marker);
    if (copy.dynamic)
        return (struct library){copy, true};
    return library_of_importers(marker, called);
}

static struct library library_search(const struct symbol *marker, const struct symbol *called,
                                     const struct object *user) {
    struct object_census census = {marker};
    objects_each(copy_count, &census);
    if (census.count <= 1)
        return (struct library){census.last, true};
    int saved = errno;
    struct library library = library_choose(marker, called, user);
    dlerror();
    errno = saved;
    if (!library.object.dynamic)
        return (struct library){census.last, false};
    return library;
}

/* A return address in any other object is left by a tail call. */
static bool makes_the_call(const struct object *user, const struct symbol *called) {
    return object_imports(user, called->name) || object_function(user, called);
}

struct library library_of_caller(const struct library_kind *kind, const struct symbol *called,
                                 const void *caller) {
    struct object linked = objects_next_definer(&kind->marker);
    if (linked.dynamic)
        return (struct library){linked, true};
    struct object user = objects_find_address(caller);
    struct object known = binding_find(&user, called);
    if (known.dynamic)
        return (struct library){known, true};
    struct library library = library_search(&kind->marker, called, &user);
    if (library.certain && library.object.dynamic && makes_the_call(&user, called))
        binding_add(&user, called, &library.object);
    return library;
}

void *library_function(const struct object *library, const struct symbol *called) {
    void *next = objects_next_function(called);
    return next ? next : object_function(library, called);
}

/* Two copies have one soname if the second was loaded by its path. The first is the usual one. */
bool library_is_usual(struct library_kind *kind, const struct object *object) {
    if (!object_has_soname(object, kind->soname))
        return false;
    if (kind->usual != object->dynamic)
        kind->usual = objects_find_soname(kind->soname).dynamic;
    return kind->usual == object->dynamic;
}
