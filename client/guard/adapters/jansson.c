/*
 * libjansson.a is built for programs, and its one use of another library's variable cannot be
 * linked into an adapter. That is stdin, in json_loadf(), which we never call.
 */
#include <stdio.h>

__attribute__((used, visibility("hidden"))) FILE *
    __wrap_stdin; // NOLINT(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp,misc-non-copyable-objects)
