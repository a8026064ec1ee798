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

struct symbol {
    const char *name;
    /* NULL for any. As for the loader, a definition that has no version matches each. */
    const char *version;
    /* That version is not the symbol's default one. */
    bool is_hidden;
};

/* The hash that the loader uses for a symbol's name. */
uint32_t name_hash(const char *name);

/* A function that it defines, or NULL. Every hook on a TLS library is hidden. */
void *object_function(const struct object *object, const struct symbol *symbol);
/* A stub's hook on that very version of a TLS library's function, or NULL. */
void *object_hook(const struct object *stub, const struct symbol *symbol);
bool object_imports(const struct object *object, const char *name);
bool object_has_soname(const struct object *object, const char *soname);
/* Whether it was linked with that library. */
bool object_needs(const struct object *object, const char *soname);

/* A place that the loader fills with a symbol's address. */
struct import {
    /* Its version is "" if it has none. */
    struct symbol symbol;
    void **slot;
};

/* For an object with RELA relocations. It visits none if any of them lies in the code. */
void object_each_import(const struct object *object,
                        void (*visit)(const struct import *import, void *context), void *context);

struct memory_range {
    uintptr_t start;
    size_t size;
};

/* What the loader makes read-only once it has filled it in. It may be empty. */
struct memory_range object_relro(const struct object *object);
/* mprotect() for that. */
int object_protect_relro(const struct object *object, int protection);

/*
 * Visits each in the order of loading, until `visit` returns true. It may not call the loader. This
 * and the next hold a lock of the loader's, which a fork() in another thread leaves held for good.
 */
void objects_each(bool (*visit)(const struct object *object, void *context), void *context);
/* The first that has the soname, which is the one that an adapter would be linked with. */
struct object objects_find_soname(const char *soname);
/* With glibc 2.35 or later it takes no lock. */
struct object objects_find_address(const void *address);

/*
 * The first object after this stub that defines a function, of those that the program was linked
 * with; and that function, or NULL. Each is safe in a signal handler, and before any constructor.
 */
struct object objects_next_definer(const struct symbol *symbol);
void *objects_next_function(const struct symbol *symbol);
