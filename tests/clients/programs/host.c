/*
 * Usage: host PLUG-IN WORD...
 * Links no TLS library. It runs the plug-in's main(), and prints which libssl that was given.
 */
#ifndef _GNU_SOURCE
#define _GNU_SOURCE // NOLINT(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp)
#endif
#include <dlfcn.h>
#include <stdio.h>

int main(int argc, char **argv) {
    void *plug_in = argc > 1 ? dlopen(argv[1], RTLD_NOW | RTLD_LOCAL) : NULL;
    int (*start)(int, char **) = NULL;
    Dl_info library;
    if (plug_in)
        *(void **)&start = dlsym(plug_in, "main");
    if (!start || !dladdr(dlsym(plug_in, "SSL_read"), &library)) {
        fprintf(stderr, "host: %s\n", dlerror());
        return 2;
    }
    fprintf(stderr, "host: using %s\n", library.dli_fname);
    return start(argc - 1, argv + 1);
}
