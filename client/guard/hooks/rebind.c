#include "client/guard/hooks/rebind.h"

#include <errno.h>
#include <stdatomic.h>
#include <sys/mman.h>

#include "client/guard/contexts.h"
#include "client/guard/hooks/hook.h"

static atomic_bool has_begun;

void rebind_begin(void) {
    has_begun = true;
}

/* On these, each import is one plain address, and each library calls __gmon_start__(). */
#if defined(__x86_64__) || defined(__aarch64__)

static const char *const tls_libraries[] = {LIBSSL, LIBCRYPTO, "libgnutls.so.30"};

static bool uses_tls_library(const struct object *object) {
    for (size_t i = 0; i < sizeof(tls_libraries) / sizeof(tls_libraries[0]); i++)
        if (object_needs(object, tls_libraries[i]) || object_has_soname(object, tls_libraries[i]))
            return true;
    return false;
}

struct definers {
    struct symbol symbol;
    size_t count;
    void *function;
};

static bool definer_count(const struct object *object, void *argument) {
    struct definers *definers = argument;
    void *function = object_function(object, &definers->symbol);
    if (function) {
        definers->count++;
        definers->function = function;
    }
    return false;
}

struct rebinding {
    struct object stub;
    /* How many imports do not lead to their hooks, or will not once they are bound. */
    size_t unhooked;
    /* One of them has been bound already, which shows that the plug-in is deep-bound. */
    bool passes_by;
    /* A second library defines one of the functions, so a hook might go on to the wrong one. */
    bool is_ambiguous;
};

static void import_inspect(const struct import *import, void *argument) {
    struct rebinding *rebinding = argument;
    void *hook = object_hook(&rebinding->stub, &import->symbol);
    if (!hook || *import->slot == hook)
        return;
    struct definers definers = {import->symbol};
    objects_each(definer_count, &definers);
    /* A weak reference to a function that this version of the library lacks. */
    if (definers.count == 0)
        return;
    rebinding->unhooked++;
    if (*import->slot == definers.function)
        rebinding->passes_by = true;
    if (definers.count > 1)
        rebinding->is_ambiguous = true;
}

static void import_rebind(const struct import *import, void *argument) {
    const struct rebinding *rebinding = argument;
    void *hook = object_hook(&rebinding->stub, &import->symbol);
    if (!hook || *import->slot == hook)
        return;
    struct definers definers = {import->symbol};
    objects_each(definer_count, &definers);
    if (definers.count == 1)
        *import->slot = hook;
}

/* All of its imports or none: a session that is made through a hook must end through one. */
static void object_rebind(const struct object *object) {
    struct rebinding rebinding = {objects_find_address(&has_begun)};
    object_each_import(object, import_inspect, &rebinding);
    if (rebinding.unhooked == 0)
        return;
    if (rebinding.is_ambiguous || object_protect_relro(object, PROT_READ | PROT_WRITE) < 0) {
        if (rebinding.passes_by)
            loader_say_plug_in_is_unguarded();
        return;
    }
    object_each_import(object, import_rebind, &rebinding);
    object_protect_relro(object, PROT_READ);
}

/*
 * A hook on dlopen() would change where it searches. But each library calls this profiling function
 * just before its constructors, if anything defines it, and a deep-bound one finds it only here. A
 * sanitizer's own library calls it before the sanitizer is ready.
 */
/* NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */
EXPORTED void __gmon_start__(void);
__attribute__((no_sanitize("address", "thread"))) void __gmon_start__(void) {
    /* NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */
    if (!has_begun || stub_is_excepted())
        return;
    int saved = errno;
    struct object object = objects_find_address(CALLER);
    /* The program itself starts after the stub. */
    if (object.path && *object.path && uses_tls_library(&object))
        object_rebind(&object);
    errno = saved;
}

#endif
