/*
 * The program and the libraries that are loaded, and their symbols. Unlike dlsym(), nothing here
 * allocates, changes dlerror(), or waits for another thread's dlopen() to run its constructors.
 */
#pragma once

#include <link.h>
#include <stdbool.h>
#include <stdint.h>

/* A zeroed one is no object, and has no symbols. It lasts for as long as the object is loaded. */
struct object {
    uintptr_t base;
    const ElfW(Dyn) * dynamic;
    /* "" for the program. */
    const char *path;
};

/* The default version of a function that it defines, or NULL. No hook on a TLS library is one. */
void *object_function(const struct object *object, const char *name);
bool object_imports(const struct object *object, const char *name);
bool object_has_soname(const struct object *object, const char *soname);

/* Visits each in the order of loading, until `visit` returns true. It may not call the loader. */
void objects_each(bool (*visit)(const struct object *object, void *context), void *context);
/* The first that has the soname, which is the one that an adapter would be linked with. */
struct object objects_find_soname(const char *soname);
struct object objects_find_address(const void *address);

/*
 * The function of that name that comes after this stub's, in libc or a library that is listed
 * before libc; or NULL. It is safe in a signal handler, and before any constructor has run.
 */
void *objects_next_function(const char *name);
