/*
 * What has gone wrong in this process, for `pinstore coverage` to read from outside. Each stub and
 * adapter has one such block in its data, where it is found by its mark.
 */
#pragma once

#include <stdint.h>

#define TROUBLE_MARK "pinstore-trouble"

enum trouble {
    /* A plug-in's calls pass the hooks by. */
    TROUBLE_PLUG_IN = 1,
    TROUBLE_OTHER_LIBRARY = 2,
    TROUBLE_NO_ADAPTER = 4,
    /* A sandbox has denied it the daemon's socket. */
    TROUBLE_CANNOT_REPORT = 8,
    /* It stays unguarded even if the exception is dropped. */
    TROUBLE_EXCEPTED = 16,
    /* Java or Firefox lacks a private interface that its adapter rests on. */
    TROUBLE_INTERFACE = 32,
};

struct trouble_block {
    char mark[sizeof(TROUBLE_MARK) + 3];
    _Atomic uint32_t troubles;
};

void trouble_note(enum trouble trouble);
