/*
 * Learning of an OpenSSL object's birth and death, so that a table keyed by its address stays true.
 * The ex-data slot itself is not ours to read: Qt, for one, writes to slots that it never reserved.
 *
 * OpenSSL keeps these callbacks for each library context, and runs those of the thread's default
 * one, which a program can change. So an object can die unseen, and a birth clears its address too.
 */
#pragma once

#include <stdatomic.h>
#include <stdbool.h>

struct object_watch {
    /* One of CRYPTO_EX_INDEX_*. */
    int kind;
    /* Forgets whatever is kept for this address. */
    void (*forget)(void *object);
    /* Whether it is called at a birth as well as at a death. */
    bool at_birth;
    atomic_bool is_in_global_default;
};

/* Call before an object is put into the table. False if memory runs out. */
bool object_watch_start(struct object_watch *watch);
