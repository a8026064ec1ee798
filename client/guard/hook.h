/*
 * A hook stands in for one version of a symbol, and is not that symbol's default. So neither
 * dlsym() nor a program built on a look-alike library, such as BoringSSL, ever finds it.
 */
#pragma once

#include "client/guard/stub.h"

#define HOOK(type, name, version, parameters)                                                      \
    EXPORTED type hook_##name parameters;                                                          \
    __asm__(".symver hook_" #name ", " #name "@" version);                                         \
    type hook_##name parameters

#define CALLER __builtin_return_address(0)
