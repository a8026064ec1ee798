/* How a stub stands in for a function of another library. */
#pragma once

#include "client/guard/objects.h"
#include "client/guard/stub.h"

/*
 * A hook on a TLS library stands in for one version of a symbol, and is not that symbol's default.
 * So neither dlsym() nor a program built on a look-alike library, such as BoringSSL, finds it.
 * This begins its definition, and defines symbol_NAME.
 */
#define HOOK(type, name, version, parameters)                                                      \
    static const struct symbol symbol_##name = {#name, version};                                   \
    EXPORTED type hook_##name parameters;                                                          \
    __asm__(".symver hook_" #name ", " #name "@" version);                                         \
    type hook_##name parameters

/* After a tail call, this is in the caller's caller. */
#define CALLER __builtin_return_address(0)

/*
 * Defines next_NAME(), which gives the function that a hook on libc goes on to. It is found as the
 * stub starts, or earlier if another library's constructor calls the hook.
 */
#define LIBC_NEXT_AS(name, real_name)                                                              \
    static __typeof__(name) *next_##name(void) {                                                   \
        static void *_Atomic next;                                                                 \
        __typeof__(name) *function;                                                                \
        if (!next)                                                                                 \
            next = objects_next_function(&(struct symbol){real_name});                             \
        *(void **)&function = next;                                                                \
        return function;                                                                           \
    }                                                                                              \
    __attribute__((constructor)) static void find_##name(void) {                                   \
        next_##name();                                                                             \
    }                                                                                              \
    struct takes_a_semicolon
#define LIBC_NEXT(name) LIBC_NEXT_AS(name, #name)
